/* A recipe's JSON: settings, options, keys, the layout of MANU_DATA and the serial pattern. */
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_auto_t *request = json_loadb((const char *)data, size, 0, NULL);

    if (request)
        fuzz_import(request, NULL, 0);
    return 0;
}
