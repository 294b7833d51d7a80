/* The list of serials that otpctl reads for a job. */
#include "tests/fuzz/fuzz.h"
#include "tools/otpctl/serial_list.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_auto_t *units = json_array();
    struct otp_error error;
    const json_t *unit;
    size_t i;

    if (!ctl_serial_list_read((const char *)data, size, NULL, units, &error))
        fuzz_check_error(&error);
    json_array_foreach (units, i, unit)
        assert(otp_json_text(unit, "serial"));
    return 0;
}
