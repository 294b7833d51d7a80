#include "daemon/config/ini_file.h"

#include <iconv.h>
#include <ini.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"

#define BLANKS   " \t"
#define UTF8_BOM "\xEF\xBB\xBF"

/* Short of the 50 bytes at which inih silently cuts a section's title. */
#define MAX_TITLE 48

struct line {
    struct ini_visitor *visitor;
    struct otp_error *error;
    char *text;
    bool accepted;
};

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* Every INI file starts with ASCII, so without a mark the place of the zero byte tells. */
static const char *encoding_of(const char *bytes, size_t length)
{
    if (length < 2)
        return NULL;
    if (memcmp(bytes, "\xFF\xFE", 2) == 0 || (bytes[0] && !bytes[1]))
        return "UTF-16LE";
    if (memcmp(bytes, "\xFE\xFF", 2) == 0 || (!bytes[0] && bytes[1]))
        return "UTF-16BE";
    return NULL;
}

/* Returns NULL if the bytes are not text. */
static char *decode(const char *bytes, size_t length)
{
    const char *encoding = encoding_of(bytes, length);
    size_t room = 2 * length;
    char *text = otp_alloc(room + 1, 1);
    char *end = text;

    if (encoding) {
        iconv_t converter = iconv_open("UTF-8", encoding);
        char *input = (char *)bytes;

        if ((intptr_t)converter != -1) {
            iconv(converter, &input, &length, &end, &room);
            iconv_close(converter);
        }
    } else if (length > 0) {
        end = mempcpy(text, bytes, length);
        length = 0;
    }
    if (length == 0 && text + strlen(text) == end)
        return text;
    free(text);
    return NULL;
}

/* Text that is pasted from a page or a document brings blanks and marks that nobody can see. */
static void blank_invisibles(char *text)
{
    static const char *const invisibles[] = {
        UTF8_BOM, "\t", "\f", "\x1A", "\u00A0", "\u200B", "\u3000",
    };
    char *out = text;

    while (*text) {
        size_t i = 0;

        while (i < OTP_COUNT(invisibles) && !starts_with(text, invisibles[i]))
            i++;
        if (i < OTP_COUNT(invisibles)) {
            text += strlen(invisibles[i]);
            *out++ = ' ';
        } else {
            *out++ = *text++;
        }
    }
    *out = '\0';
}

static char *trim(char *text)
{
    text += strspn(text, BLANKS);
    for (size_t length = strlen(text); length > 0 && text[length - 1] == ' ';)
        text[--length] = '\0';
    return text;
}

static bool is_blank_or_comment(const char *text)
{
    text += strspn(text, BLANKS);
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
    char *start = value + strspn(value, BLANKS);

    for (size_t i = 0; i < OTP_COUNT(quotes); i++) {
        if (!starts_with(start, quotes[i][0]))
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

/* inih cuts a value at 200 bytes, and at a ; within quotes, so that comes from the line itself. */
static int on_setting(void *user, const char *section, const char *key, const char *cut_value)
{
    struct line *line = user;
    char *value = unquote(strpbrk(line->text, "=:") + 1, line->error);

    (void)section;
    (void)cut_value;
    line->accepted = value && check_text(key, line->error) && check_text(value, line->error) &&
                     line->visitor->setting(line->visitor, key, value, line->error);
    return true;
}

static int on_section(void *user, const char *section, const char *key, const char *value)
{
    struct line *line = user;
    otp_autofree char *title = otp_strdup(section);

    (void)key;
    (void)value;
    line->accepted = check_text(title, line->error) &&
                     line->visitor->section(line->visitor, trim(title), line->error);
    return true;
}

static bool visit_line(struct line *line)
{
    const char *close = strchr(line->text, ']');
    bool is_section = line->text[0] == '[';
    char ini[128];

    if (strlen(line->text) > INI_FILE_MAX_LINE)
        return otp_fail(line->error, "bad_config", "this line is longer than %d bytes",
                        INI_FILE_MAX_LINE);
    if (is_section && !close)
        return otp_fail(line->error, "bad_config", "this section's title lacks its ]");
    if (is_section && close - line->text > MAX_TITLE)
        return otp_fail(line->error, "bad_config", "this section's title is too long");
    if (is_section && !is_blank_or_comment(close + 1))
        return otp_fail(line->error, "bad_config", "put a section's title on a line of its own");

    /* inih tells of a section only along with a setting, so an empty one is given one. */
    snprintf(ini, sizeof(ini), "%.100s\n%s", line->text, is_section ? "key=\n" : "");
    if (ini_parse_string(ini, is_section ? on_section : on_setting, line) != 0)
        return otp_fail(line->error, "bad_config", "expected KEY = VALUE, [SECTION] or # comment");
    return line->accepted;
}

/* A line ends with LF after any number of CR, or with a lone CR. */
static char *take_line(char **rest)
{
    char *line = *rest;
    char *end = line + strcspn(line, "\r\n");
    size_t returns = strspn(end, "\r");

    *rest = end[returns] == '\n' ? end + returns + 1 : end + (returns > 0);
    *end = '\0';
    return line;
}

bool ini_file_visit(const char *bytes, size_t length, struct ini_visitor *visitor,
                    struct otp_error *error)
{
    otp_autofree char *text = decode(bytes, length);

    visitor->line = 0;
    if (!text)
        return otp_fail(error, "bad_config", "this is not a text file: save it as UTF-8");
    blank_invisibles(text);

    for (char *rest = text; *rest;) {
        struct line line = {visitor, error, trim(take_line(&rest)), false};

        visitor->line++;
        if (!is_blank_or_comment(line.text) && !visit_line(&line))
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
