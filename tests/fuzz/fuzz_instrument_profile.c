/* A user's profile. Whatever is accepted gives commands of one line each. */
#include "lib/instrument/profile.h"
#include "tests/fuzz/fuzz.h"

static void fill(const char *line)
{
    const struct otp_line_values values = {(const unsigned[]){1, 2}, 2, 4200, 100};
    otp_auto_buffer text = {0};

    assert(otp_profile_fill(line, &values, &text) && !strchr(text.data, '\n'));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct otp_error error;
    struct otp_profile *profile = otp_profile_parse("a.json", (const char *)data, size, &error);

    if (!profile)
        fuzz_check_error(&error);
    for (size_t name = 0; profile && name < OTP_OPERATIONS; name++) {
        const struct otp_operation *operation = &profile->operations[name];

        for (size_t i = 0; i < json_array_size(operation->lines); i++)
            fill(json_string_value(json_array_get(operation->lines, i)));
        if (operation->exists && name >= OTP_GET_VOLTAGE)
            fill(operation->query);
    }
    otp_profile_free(profile);
    return 0;
}
