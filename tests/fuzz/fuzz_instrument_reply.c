/* What an instrument sends, in pieces of any size. */
#include <math.h>

#include "lib/instrument/reply.h"
#include "tests/fuzz/fuzz.h"

static void read_line(const char *line)
{
    assert(*line && strlen(line) < OTP_REPLY_LIMIT && otp_utf8_valid(line, strlen(line)));
    for (unsigned field = 0; field < 4; field++) {
        const struct otp_reply_form form = {.field = field, .scale = 0.001, .min = -5, .max = 5};
        struct otp_error error;
        double value = NAN;

        if (otp_reply_value(line, &form, &value, &error))
            assert(value >= form.min && value <= form.max);
        else
            fuzz_check_error(&error);
    }
    assert(!otp_reply_is_no_error(line) || strchr(line, '0'));
    assert(!otp_reply_has_serial(line, "DP8C1") || strcasestr(line, "DP8C1"));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct otp_replies replies = {0};
    char line[OTP_REPLY_LIMIT];

    for (size_t i = 0; i < size && replies.length < sizeof(replies.bytes); i++) {
        replies.bytes[replies.length++] = (char)data[i];
        while ((data[i] % 3 == 0 || i + 1 == size) && otp_replies_take(&replies, line))
            read_line(line);
    }
    return 0;
}
