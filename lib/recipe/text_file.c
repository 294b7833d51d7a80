#include "lib/recipe/text_file.h"

#include <iconv.h>
#include <string.h>

#include "lib/base/text.h"

static bool has_signature(const uint8_t *bytes, size_t size, const char *start)
{
    return size >= strlen(start) && memcmp(bytes, start, strlen(start)) == 0;
}

/* With no BOM, the zero half of the first character, which is ASCII, shows UTF-16. */
static const char *utf16_name(const uint8_t *bytes, size_t size)
{
    if (has_signature(bytes, size, "\xFF\xFE") || (size >= 2 && bytes[0] && !bytes[1]))
        return "UTF-16LE";
    if (has_signature(bytes, size, "\xFE\xFF") || (size >= 2 && !bytes[0] && bytes[1]))
        return "UTF-16BE";
    return NULL;
}

size_t otp_text_file_convert(const uint8_t *bytes, size_t size, struct otp_buffer *text)
{
    const char *encoding = utf16_name(bytes, size);

    otp_buffer_add(text, bytes, encoding ? 0 : size);
    if (!encoding)
        return 0;

    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return size;

    size_t room = 2 * size;
    otp_autofree char *converted = otp_alloc(room, 1);
    char *from = (char *)bytes;
    char *to = converted;

    iconv(converter, &from, &size, &to, &room);
    iconv_close(converter);
    otp_buffer_add(text, converted, (size_t)(to - converted));
    return size;
}

static char *mark_lost_characters(const char *text)
{
    struct otp_buffer marked = {0};

    for (const char *end = text + strlen(text); text < end;) {
        size_t length = otp_utf8_length(text, (size_t)(end - text));

        if (length > 0)
            otp_buffer_add(&marked, text, length);
        else
            otp_buffer_add_text(&marked, OTP_LOST_CHARACTER);
        text += length > 0 ? length : 1;
    }
    return otp_buffer_take(&marked);
}

char *otp_text_file_decode(const uint8_t *bytes, size_t size, struct otp_error *error)
{
    /* The second is the first, read as Windows-1252 and saved again. */
    static const char *const marks[] = {"\uFEFF", "ï»¿"};
    otp_auto_buffer text = {0};

    if (has_signature(bytes, size, "PK\3\4") || has_signature(bytes, size, "\xD0\xCF\x11\xE0")) {
        otp_error_set(error, "not_text",
                      "This is a spreadsheet's workbook or an archive. Save the sheet as CSV.");
        return NULL;
    }

    if (has_signature(bytes, size, "%PDF")) {
        otp_error_set(error, "not_text", "This is a PDF document. Use BQStudio's export itself.");
        return NULL;
    }

    /* An odd last byte is where the file was cut off. */
    bool readable = otp_text_file_convert(bytes, size, &text) <= 1;

    /* Some Windows tools end a file with a NUL or with Ctrl-Z. */
    while (text.length && (!text.data[text.length - 1] || text.data[text.length - 1] == '\x1A'))
        text.data[--text.length] = '\0';

    if (!readable || strlen(text.data) != text.length) {
        otp_error_set(error, "not_text",
                      "This is not a text file, but a binary one such as an image of memory. Use a "
                      ".gg.csv or .gm.fs that BQStudio exported.");
        return NULL;
    }

    const char *start = text.data;
    for (size_t i = 0; i < OTP_COUNT(marks); i++)
        start += otp_starts_with(start, marks[i]) ? strlen(marks[i]) : 0;
    return mark_lost_characters(start);
}

char *otp_lines_next(struct otp_lines *lines)
{
    char *line = lines->rest;
    if (!*line)
        return NULL;

    /* CR CR LF is what a CRLF becomes when it is written in text mode on Windows. */
    char *end = line + strcspn(line, "\r\n");
    size_t returns = strspn(end, "\r");
    size_t skip = end[returns] == '\n' ? returns + 1 : returns > 0;

    *end = '\0';
    lines->rest = end + skip;
    lines->ended = skip > 0;
    lines->number++;
    return line;
}
