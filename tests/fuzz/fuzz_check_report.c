/* Saved reports of a slot's check. A replay gives a list of differences, or a reason. */
#include "lib/check/check.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_auto_t *report = json_loadb((const char *)data, size, 0, NULL);
    struct otp_error error;
    json_auto_t *replay = otp_check_replay(report, NULL, &error);

    if (!replay) {
        fuzz_check_error(&error);
        return 0;
    }

    json_t *differences = json_object_get(replay, "differences");
    assert(json_is_array(differences));
    assert((json_int_t)json_array_size(differences) <=
           json_integer_value(json_object_get(replay, "compared")));
    return 0;
}
