#include "lib/record/reader.h"

#include <errno.h>
#include <string.h>

#include "lib/base/buffer.h"

#define BYTE_ORDER_MARK 0xFEFF

void otp_reader_init(struct otp_reader *reader, FILE *file)
{
    int first = getc(file);
    int second = getc(file);

    *reader = (struct otp_reader){.file = file, .ahead = {first, second}, .line = 1};
    if ((first == 0xFF && second == 0xFE) || (first > 0 && second == 0))
        reader->encoding = OTP_READ_UTF16_LE;
    else if ((first == 0xFE && second == 0xFF) || (first == 0 && second > 0))
        reader->encoding = OTP_READ_UTF16_BE;
}

static int next_byte(struct otp_reader *reader)
{
    if (reader->ahead_used < OTP_COUNT(reader->ahead))
        return reader->ahead[reader->ahead_used++];
    return getc_unlocked(reader->file);
}

/* A byte of UTF-8, a code unit of UTF-16, or EOF. */
static int next_unit(struct otp_reader *reader)
{
    int unit = next_byte(reader);

    if (unit != EOF && reader->encoding != OTP_READ_UTF8) {
        int other = next_byte(reader);
        if (other == EOF)
            return EOF;
        unit = reader->encoding == OTP_READ_UTF16_LE ? other << 8 | unit : unit << 8 | other;
    }
    if (unit == '\r' || (unit == '\n' && reader->last != '\r'))
        reader->line++;
    reader->last = unit;
    return unit;
}

/* White space, an array's punctuation, a byte-order mark, or the end-of-file mark of DOS. */
static bool is_filler(const struct otp_reader *reader, int unit)
{
    if (unit > 0x7F && reader->encoding == OTP_READ_UTF8)
        return unit == 0xEF || unit == 0xBB || unit == 0xBF;
    if (unit > 0x7F)
        return unit == BYTE_ORDER_MARK;
    return unit > 0 && strchr(" \t\r\n[],\x1A", unit);
}

static void add_unit(const struct otp_reader *reader, struct otp_buffer *text, int unit)
{
    /* JSON's own escapes are UTF-16, so its parser does the conversion. */
    if (unit > 0x7F && reader->encoding != OTP_READ_UTF8)
        otp_buffer_printf(text, "\\u%04x", (unsigned)unit);
    else
        otp_buffer_add(text, &(uint8_t){(uint8_t)unit}, 1);
}

static bool fail_to_read(struct otp_error *error)
{
    return otp_fail(error, "cannot_read", "cannot be read: %s", strerror(errno));
}

/* Collects up to the brace that closes the one just read. */
static bool collect(struct otp_reader *reader, struct otp_buffer *text, struct otp_error *error)
{
    bool in_string = false;
    bool escaped = false;

    otp_buffer_add_text(text, "{");
    for (size_t depth = 1; depth > 0;) {
        int unit = next_unit(reader);
        if (unit == EOF && ferror(reader->file))
            return fail_to_read(error);
        if (unit == EOF || (in_string && (unit == '\n' || unit == '\r')))
            return otp_fail(error, "cut_off", "is cut off in the middle of a record");
        if (text->length >= OTP_RECORD_TEXT_LIMIT)
            return otp_fail(error, "not_json",
                            "starts an object of over %zu MiB, which no record is",
                            OTP_RECORD_TEXT_LIMIT >> 20);

        add_unit(reader, text, unit);
        if (!escaped && unit == '"')
            in_string = !in_string;
        else if (!in_string && unit == '{')
            depth++;
        else if (!in_string && unit == '}')
            depth--;
        escaped = !escaped && unit == '\\';
    }
    return true;
}

bool otp_reader_next(struct otp_reader *reader, json_t **object, struct otp_error *error)
{
    otp_auto_buffer text = {0};
    json_error_t fault;
    int unit;

    *object = NULL;
    do
        unit = next_unit(reader);
    while (is_filler(reader, unit));
    reader->object_line = reader->line;

    if (unit == EOF)
        return !ferror(reader->file) || fail_to_read(error);
    if (unit != '{')
        return otp_fail(error, "not_json",
                        "is not a JSON object. Only an NDJSON export can be verified, "
                        "so unpack a compressed one first");
    if (!collect(reader, &text, error))
        return false;

    *object = json_loadb(text.data, text.length, JSON_REJECT_DUPLICATES | JSON_DECODE_INT_AS_REAL,
                         &fault);
    if (!*object && json_error_code(&fault) == json_error_invalid_utf8)
        return otp_fail(error, "not_json",
                        "is not UTF-8. Export again, and do not save it in another code page");
    return *object || otp_fail(error, "not_json", "is not valid JSON: %s", fault.text);
}
