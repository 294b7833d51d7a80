/* A command of otpctl: its words, what it takes, and the function that does it. */
#pragma once

#include "lib/base/error.h"

/* The exit statuses, as otpctl(1) lists them. */
enum ctl_status {
    CTL_OK = 0,
    CTL_FAILED = 1,     /* what was judged is bad: a board, a recipe, an export */
    CTL_USAGE = 2,      /* the command line is wrong */
    CTL_ERROR = 3,      /* a verdict of "error" */
    CTL_ABORTED = 4,    /* a verdict of "aborted", or a unit that was cancelled */
    CTL_REFUSED = 5,    /* the station refused the request */
    CTL_TROUBLE = 6,    /* the station cannot be reached, or a file cannot be read or written */
    CTL_UNFINISHED = 7, /* there is no verdict yet */
};

enum ctl_option_flag {
    CTL_REQUIRED = 1 << 0,
    CTL_REPEATS = 1 << 1,
};

struct ctl_option {
    const char *name;  /* "part" for --part; NULL ends a list */
    const char *value; /* "PART"; NULL for a switch */
    const char *help;
    unsigned flags;
};

struct ctl_args;

/* Every command also takes --json and --help. */
struct ctl_command {
    const char *name;     /* "recipe check"; NULL ends a list */
    const char *operands; /* "NAME [VERSION] [SERIAL...]" is shown, and is how they are counted */
    const char *summary;
    const struct ctl_option *options; /* may be NULL */
    const struct ctl_option *shared;  /* more options, from a list that commands share */
    bool offline;                     /* needs no station, so takes no --url or --token */
    enum ctl_status (*run)(const struct ctl_args *args);
};

/* Prints "otpctl: MESSAGE" on standard error, safely for a terminal, and returns `status`. */
enum ctl_status ctl_fail(enum ctl_status status, const char *format, ...) OTP_PRINTF(2, 3);

/* The same for an error: CTL_USAGE if its code is "usage", else CTL_TROUBLE. */
enum ctl_status ctl_fail_with(const struct otp_error *error);
