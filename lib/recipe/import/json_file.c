#include "lib/recipe/import/json_file.h"

#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"

#define BLANKS        " \t\r\n"
#define NESTING_LIMIT 32
#define WORD_BYTES    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.+-()"

/* 0 if no comment starts here, or if it has no end. Markdown's fence counts as one. */
static size_t comment_length(const char *at)
{
    if (*at == '#' || otp_starts_with(at, "//") || otp_starts_with(at, "```"))
        return strcspn(at, "\r\n");

    const char *end = otp_starts_with(at, "/*") ? strstr(at + 2, "*/") : NULL;
    return end ? (size_t)(end + 2 - at) : 0;
}

/* The length of the blanks and comments that start here. */
static size_t gap_length(const char *at)
{
    size_t length = 0, more;

    do {
        more = strspn(at + length, BLANKS);
        more += comment_length(at + length + more);
        length += more;
    } while (more > 0);
    return length;
}

bool otp_is_json_file(const char *text)
{
    text += gap_length(text);
    if (*text == '[')
        text += 1 + gap_length(text + 1);
    return *text == '{';
}

static size_t string_length(const char *at)
{
    size_t length = 1;

    while (at[length] && at[length] != '"')
        length += at[length] == '\\' && at[length + 1] ? 2 : 1;
    return length + (at[length] == '"');
}

/* Each line keeps its number. */
static void add_gap(struct otp_buffer *strict, const char *at, size_t length)
{
    for (size_t i = 0; i < length; i++)
        otp_buffer_add_text(strict, at[i] == '\n' ? "\n" : " ");
}

/* A word that JSON lacks becomes a string, which is then judged like any other. */
static void add_word(struct otp_buffer *strict, const char *at, size_t length)
{
    json_auto_t *value = json_loadb(at, length, JSON_DECODE_ANY, NULL);

    otp_buffer_printf(strict, value ? "%.*s" : "\"%.*s\"", (int)length, at);
}

/* The length of a string in single quotes, as Python prints it; 0 if it has an escape or no end. */
static size_t single_quoted_length(const char *at)
{
    size_t inside = *at == '\'' ? strcspn(at + 1, "'\"\\\r\n") : 0;

    return *at == '\'' && at[1 + inside] == '\'' ? inside + 2 : 0;
}

/* Adds the next piece of the text as strict JSON, and returns its length. */
static size_t add_piece(struct otp_buffer *strict, const char *at)
{
    size_t gap = gap_length(at), word = strspn(at, WORD_BYTES), quoted = single_quoted_length(at);
    const char *next = *at == ',' ? at + 1 + gap_length(at + 1) : at;

    if (gap > 0 || (*at == ',' && (*next == '}' || *next == ']'))) {
        gap = gap ? gap : 1;
        add_gap(strict, at, gap);
        return gap;
    }
    if (word > 0) {
        add_word(strict, at, word);
        return word;
    }
    if (quoted > 0) {
        otp_buffer_printf(strict, "\"%.*s\"", (int)quoted - 2, at + 1);
        return quoted;
    }

    /* After a comment with no end, the parser stops anyway. */
    size_t length = *at == '"' ? string_length(at) : *at == '/' ? strlen(at) : 1;
    otp_buffer_add(strict, at, length);
    return length;
}

json_t *otp_json_file_parse(const char *name, const char *text, struct otp_error *error)
{
    otp_auto_buffer strict = {0};
    json_error_t fault;
    int depth = 0;

    otp_buffer_add_text(&strict, "");
    for (const char *at = text; *at && depth <= NESTING_LIMIT; at += add_piece(&strict, at))
        depth += (*at == '{' || *at == '[') - (*at == '}' || *at == ']');

    json_t *value = json_loads(strict.data, JSON_REJECT_DUPLICATES, &fault);
    explicit_bzero(strict.data, strict.length);
    if (!value)
        otp_error_set(error, "bad_file", "%s %s at line %d, column %d", name,
                      depth > NESTING_LIMIT                                 ? "nests too deeply"
                      : json_error_code(&fault) == json_error_duplicate_key ? "repeats a member"
                                                                            : "is not valid JSON",
                      fault.line, fault.column);
    return value;
}
