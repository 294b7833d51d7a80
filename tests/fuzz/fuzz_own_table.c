/* A 16-column export that supplies the table of an unconfirmed part. */
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_auto_t *request =
        json_pack("{ss s{si}}", "part", "bq76972", "options", "device_number", 0x7697);

    fuzz_import(request, data, size);
    return 0;
}
