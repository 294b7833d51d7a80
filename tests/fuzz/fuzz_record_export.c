/* An NDJSON export, through the reader, the canonical form and the check of the chain. */
#include "lib/record/reader.h"
#include "lib/record/verify.h"
#include "tests/fuzz/fuzz.h"

/* The canonical form of a canonical form is itself. */
static void check_canonical(const json_t *object)
{
    otp_auto_buffer first = {0};
    otp_auto_buffer second = {0};

    otp_json_canonical(&first, object);
    json_auto_t *reread =
        json_loadb(first.data, first.length, JSON_DECODE_INT_AS_REAL | JSON_ALLOW_NUL, NULL);
    assert(reread);
    otp_json_canonical(&second, reread);
    assert(strcmp(first.data, second.data) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    FILE *file = fmemopen((void *)data, size, "r");
    struct otp_verification result;
    struct otp_reader reader;
    struct otp_error error;

    if (!file)
        return 0;
    if (!otp_export_verify(file, &(struct otp_verify_options){0}, &result, &error))
        fuzz_check_error(&error);

    rewind(file);
    otp_reader_init(&reader, file);
    for (json_t *object; otp_reader_next(&reader, &object, &error) && object; json_decref(object))
        check_canonical(object);
    fclose(file);
    return 0;
}
