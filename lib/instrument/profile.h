/* The commands of one model of instrument. docs/instruments.md describes the file. */
#pragma once

#include <jansson.h>

#include "lib/base/buffer.h"
#include "lib/base/error.h"

#define OTP_INSTRUMENT_TIMEOUT_LIMIT_MS 60000

enum otp_operation_name {
    OTP_SET_UP,
    OTP_SET_VOLTAGE,
    OTP_SET_CURRENT,
    OTP_SWITCH_ON,
    OTP_SWITCH_OFF,

    /* These end with a query. */
    OTP_GET_VOLTAGE,
    OTP_GET_CURRENT,
    OTP_IS_ON,
    OTP_MEASURE_VOLTAGE,
    OTP_MEASURE_CURRENT,
    OTP_MEASURE_TEMPERATURE,
    OTP_OPERATIONS,
};

extern const char *const otp_operation_names[OTP_OPERATIONS];

/* How a reply gives a value in volts, amperes or degrees Celsius. */
struct otp_reply_form {
    unsigned field; /* between commas, from 1; 0 if the reply is one number */
    double scale;
    double min, max; /* anything else is an overload, or the answer to another query */
};

struct otp_operation {
    bool exists;
    const json_t *lines;                       /* an array of texts, or NULL */
    const char *confirm_query, *confirm_reply; /* NULL, or what shows that the lines took */
    const char *query;
    struct otp_reply_form reply;
};

struct otp_profile {
    char *name;
    const char *model;
    bool tested;          /* someone has run it on the instrument */
    const char *identity; /* a pattern of fnmatch(3) for the reply to *IDN? */
    unsigned port, baud;  /* 0 if not known */
    unsigned first_channel, last_channel;
    const char *line_end;
    unsigned gap_ms, timeout_ms, settle_ms;
    const char *errors; /* the query for the oldest error, or NULL */
    struct otp_operation operations[OTP_OPERATIONS];
    json_t *document; /* owns the texts */
};

/* The files in profiles/, ended by one with no name. */
extern const struct otp_profile_file {
    const char *name, *text;
} otp_profile_files[];

/* Both fail with "bad_profile". The second gives one of those files. */
struct otp_profile *otp_profile_parse(const char *name, const char *bytes, size_t size,
                                      struct otp_error *error);
struct otp_profile *otp_profile_named(const char *name, struct otp_error *error);
void otp_profile_free(struct otp_profile *profile);

/* What the placeholders in a line stand for. */
struct otp_line_values {
    const unsigned *channels;
    size_t channel_count;
    double mv, ma;
};

/* Whether a line is sent once for all channels, rather than once for each. */
bool otp_profile_line_lists(const char *line);

/* Appends the line with its placeholders filled in. Returns false for an unknown placeholder. */
bool otp_profile_fill(const char *line, const struct otp_line_values *values,
                      struct otp_buffer *text);
