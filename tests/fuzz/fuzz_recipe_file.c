/* A .gg.csv in any encoding, for a part of each family. */
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const parts[] = {"bq76952", "bq76907", "bq79616"};

    for (size_t i = 0; i < OTP_COUNT(parts); i++) {
        json_auto_t *request = json_pack("{ss}", "part", parts[i]);
        fuzz_import(request, data, size);
    }
    return 0;
}
