/* The syntax of BQStudio's .gg.csv: its header, its layouts and its rows. It knows no part. */
#pragma once

#include "lib/base/error.h"

enum otp_gg_column {
    OTP_GG_CLASS,
    OTP_GG_SUBCLASS,
    OTP_GG_NAME,
    OTP_GG_VALUE, /* Parameter Value; where the layout has none, Default Value */
    OTP_GG_UNIT,
    OTP_GG_TYPE,
    OTP_GG_LENGTH,
    OTP_GG_ADDRESS,
    OTP_GG_DEFAULT,
    OTP_GG_MIN,
    OTP_GG_MAX,
    OTP_GG_FORMAT,
    OTP_GG_READ_FORMULA,
    OTP_GG_FLAGS,
    OTP_GG_COLUMNS,
};

struct otp_gg_row {
    unsigned line;
    const char *cell[OTP_GG_COLUMNS]; /* "" where the row has none */
};

/* A number from the header. `line` is 0 if the header does not give it. */
struct otp_gg_fact {
    unsigned line;
    double value;
};

struct otp_gg_file {
    struct otp_gg_row *rows;
    size_t row_count;
    struct otp_gg_fact device_number;
    struct otp_gg_fact bqz_device_number; /* a .bqz is BQStudio's definition of a chip */
    struct otp_gg_fact bqz_version;
    bool keys_left_out; /* it has the line below */
};

#define OTP_GG_KEYS_LEFT_OUT "* Keys are left out"

/*
 * Cuts up `text` in place, and the rows point into it. A last row that is cut off before the end
 * of its value is dropped. Fails, with the `line` at fault or 0, only if the whole file is of no
 * use. Release the file either way.
 */
OTP_MUST_CHECK bool otp_gg_file_parse(char *text, struct otp_gg_file *file, unsigned *line,
                                      struct otp_error *error);
void otp_gg_file_release(struct otp_gg_file *file);

/* "Class:Subclass:Name", for the caller to free. */
char *otp_gg_row_key(const struct otp_gg_row *row);
