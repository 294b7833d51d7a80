#include "daemon/config/ini_file.h"

#include <string.h>

#include "lib/base/text.h"
#include "lib/recipe/text_file.h"

#define MAX_TITLE 48

/* Returns NULL if the bytes are not text. A comment may still hold bytes that are not UTF-8. */
static char *decode(const char *bytes, size_t length)
{
    otp_auto_buffer text = {0};
    bool is_text = otp_text_file_convert((const uint8_t *)bytes, length, &text) == 0 &&
                   strlen(text.data) == text.length;

    return is_text ? otp_buffer_take(&text) : NULL;
}

/* Text that is pasted from a page or a document brings blanks and marks that nobody can see. */
static void blank_invisibles(char *text)
{
    static const char *const invisibles[] = {
        "\uFEFF", "\t", "\f", "\x1A", "\u00A0", "\u200B", "\u3000", NULL,
    };
    char *out = text;

    while (*text) {
        size_t length = otp_prefix_length(text, invisibles);

        *out++ = (char)(length > 0 ? ' ' : *text);
        text += length > 0 ? length : 1;
    }
    *out = '\0';
}

static char *trim(char *text)
{
    text += strspn(text, " ");
    for (size_t length = strlen(text); length > 0 && text[length - 1] == ' ';)
        text[--length] = '\0';
    return text;
}

static bool is_blank_or_comment(const char *text)
{
    text += strspn(text, " ");
    return !*text || *text == '#' || *text == ';';
}

static bool check_text(const char *text, struct otp_error *error)
{
    if (!otp_utf8_valid(text, strlen(text)))
        return otp_fail(error, "bad_config", "this line is not UTF-8: save the file as UTF-8");
    for (; *text; text++) {
        if ((unsigned char)*text < ' ' || *text == 0x7F)
            return otp_fail(error, "bad_config", "this line holds a control character");
    }
    return true;
}

static char *unquote(char *value, struct otp_error *error)
{
    static const char *const quotes[][2] = {
        {"\"", "\""}, {"'", "'"}, {"\u201C", "\u201D"}, {"\u2018", "\u2019"}};
    char *start = value + strspn(value, " ");

    for (size_t i = 0; i < OTP_COUNT(quotes); i++) {
        if (!otp_starts_with(start, quotes[i][0]))
            continue;
        start += strlen(quotes[i][0]);

        char *end = strstr(start, quotes[i][1]);
        if (!end || !is_blank_or_comment(end + strlen(quotes[i][1]))) {
            otp_error_set(error, "bad_config", "quotes must enclose the whole value");
            return NULL;
        }
        *end = '\0';
        return trim(start);
    }
    for (char *blank = strchr(value, ' '); blank; blank = strchr(blank + 1, ' ')) {
        if (blank[1] == '#' || blank[1] == ';') {
            *blank = '\0';
            break;
        }
    }
    return trim(value);
}

static bool visit_section(char *line, struct ini_visitor *visitor, struct otp_error *error)
{
    char *close = strchr(line, ']');

    if (!close)
        return otp_fail(error, "bad_config", "this section's title lacks its ]");
    if (close - line > MAX_TITLE)
        return otp_fail(error, "bad_config", "this section's title is too long");
    if (!is_blank_or_comment(close + 1))
        return otp_fail(error, "bad_config", "put a section's title on a line of its own");
    *close = '\0';
    return check_text(line, error) && visitor->section(visitor, trim(line + 1), error);
}

static bool visit_line(char *line, struct ini_visitor *visitor, struct otp_error *error)
{
    char *sign = strpbrk(line, "=:");
    const char *comment = strstr(line, " ;");

    if (strlen(line) > INI_FILE_MAX_LINE)
        return otp_fail(error, "bad_config", "this line is longer than %d bytes",
                        INI_FILE_MAX_LINE);
    if (line[0] == '[')
        return visit_section(line, visitor, error);
    if (!sign || (comment && comment < sign))
        return otp_fail(error, "bad_config", "expected KEY = VALUE, [SECTION] or # comment");
    *sign = '\0';

    const char *value = unquote(sign + 1, error);
    return value && check_text(line, error) && check_text(value, error) &&
           visitor->setting(visitor, trim(line), value, error);
}

bool ini_file_visit(const char *bytes, size_t length, struct ini_visitor *visitor,
                    struct otp_error *error)
{
    otp_autofree char *text = decode(bytes, length);

    visitor->line = 0;
    if (!text)
        return otp_fail(error, "bad_config", "this is not a text file: save it as UTF-8");
    blank_invisibles(text);

    struct otp_lines lines = {.rest = text};
    for (char *line; (line = otp_lines_next(&lines));) {
        visitor->line++;
        if (!is_blank_or_comment(line) && !visit_line(trim(line), visitor, error))
            return false;
    }
    return true;
}

char *ini_file_only_line(const char *bytes, size_t length)
{
    otp_autofree char *text = decode(bytes, length);

    if (!text)
        return otp_strdup("");
    blank_invisibles(text);
    for (char *end = text; (end = strpbrk(end, "\r\n"));)
        *end = ' ';
    return otp_strdup(trim(text));
}
