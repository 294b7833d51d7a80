/* The configuration file. */
#include "daemon/config/config.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct otp_error error;
    struct config *config = config_parse("station.conf", (const char *)data, size, &error);

    if (config)
        assert(config->slot_count <= CONFIG_MAX_SLOTS);
    else
        fuzz_check_error(&error);
    config_free(config);
    return 0;
}
