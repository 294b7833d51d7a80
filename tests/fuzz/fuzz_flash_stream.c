/* A flash stream, line by line, as a command sequence and as a recipe. */
#include "lib/flow/sequence.h"
#include "lib/recipe/text_file.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    json_auto_t *request = json_pack("{ss}", "part", "bq76952");
    otp_autofree char *text = fuzz_text(data, size);
    struct otp_lines lines = {.rest = text};
    struct otp_flash_line line;
    struct otp_sequence sequence = {0};
    struct otp_error error;

    for (const char *next; (next = otp_lines_next(&lines));) {
        if (otp_flash_line_parse(next, &line, &error))
            assert(line.count <= OTP_FLASH_BYTE_LIMIT);
        else
            fuzz_check_error(&error);
    }
    if (otp_sequence_read(data, size, &sequence, &error))
        otp_sequence_release(&sequence);
    else
        fuzz_check_error(&error);
    fuzz_import(request, data, size);
    return 0;
}
