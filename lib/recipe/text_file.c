#include "lib/recipe/text_file.h"

#include <iconv.h>
#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"

#define UTF8_LONGEST 4

static bool starts_with(const void *bytes, size_t size, const char *start)
{
    return size >= strlen(start) && memcmp(bytes, start, strlen(start)) == 0;
}

/* With no BOM, the zero half of each ASCII character gives UTF-16 away. */
static const char *utf16_name(const uint8_t *bytes, size_t size)
{
    if (starts_with(bytes, size, "\xFF\xFE") ||
        (size >= 4 && bytes[0] && !bytes[1] && bytes[2] && !bytes[3]))
        return "UTF-16LE";
    if (starts_with(bytes, size, "\xFE\xFF") ||
        (size >= 4 && !bytes[0] && bytes[1] && !bytes[2] && bytes[3]))
        return "UTF-16BE";
    return NULL;
}

static bool add_utf16(struct otp_buffer *text, const char *encoding, const uint8_t *bytes,
                      size_t size)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;

    size_t room = 2 * size;
    otp_autofree char *converted = otp_alloc(room, 1);
    char *from = (char *)bytes;
    char *to = converted;

    /* An odd last byte is where the file was cut off. */
    bool whole = iconv(converter, &from, &size, &to, &room) != (size_t)-1 || size == 1;
    iconv_close(converter);
    otp_buffer_add(text, converted, (size_t)(to - converted));
    return whole;
}

static void add_utf8(struct otp_buffer *text, const char *bytes, size_t size)
{
    for (size_t at = 0; at < size;) {
        size_t length = 1;
        while (length <= UTF8_LONGEST && at + length <= size && (bytes[at] & 0x80) &&
               !otp_utf8_valid(bytes + at, length))
            length++;

        if (length <= UTF8_LONGEST && at + length <= size) {
            otp_buffer_add(text, bytes + at, length);
            at += length;
        } else {
            otp_buffer_add_text(text, OTP_LOST_CHARACTER);
            at++;
        }
    }
}

char *otp_text_file_decode(const uint8_t *bytes, size_t size, struct otp_error *error)
{
    /* The second is the first, read as Windows-1252 and saved again. */
    static const char *const marks[] = {"\uFEFF", "ï»¿"};
    otp_auto_buffer text = {0};
    const char *utf16 = utf16_name(bytes, size);
    bool readable = true;

    if (starts_with(bytes, size, "PK\3\4") || starts_with(bytes, size, "\xD0\xCF\x11\xE0")) {
        otp_error_set(error, "not_text",
                      "This is a spreadsheet's workbook or an archive. Save the sheet as CSV.");
        return NULL;
    }
    if (utf16)
        readable = add_utf16(&text, utf16, bytes, size);
    else
        add_utf8(&text, (const char *)bytes, size);

    /* Some Windows tools end a file with a NUL or with Ctrl-Z. */
    while (text.length && (!text.data[text.length - 1] || text.data[text.length - 1] == '\x1A'))
        text.data[--text.length] = '\0';

    if (!readable || (text.length && strlen(text.data) != text.length)) {
        otp_error_set(error, "not_text",
                      "This is not a text file. Use a .gg.csv or .gm.fs that BQStudio exported.");
        return NULL;
    }

    size_t start = 0;
    for (size_t i = 0; i < OTP_COUNT(marks) && start < text.length; i++) {
        if (starts_with(text.data + start, text.length - start, marks[i]))
            start += strlen(marks[i]);
    }
    return otp_strdup(text.length ? text.data + start : "");
}

char *otp_lines_next(struct otp_lines *lines)
{
    char *line = lines->rest;
    if (!*line)
        return NULL;

    char *end = line;
    while (*end && *end != '\r' && *end != '\n')
        end++;

    /* CR CR LF is what a CRLF becomes when it is written in text mode on Windows. */
    size_t skip = *end ? 1 : 0;
    if (end[0] == '\r' && end[1] == '\n')
        skip = 2;
    else if (end[0] == '\r' && end[1] == '\r' && end[2] == '\n')
        skip = 3;

    *end = '\0';
    lines->rest = end + skip;
    lines->ended = skip > 0;
    lines->number++;
    return line;
}
