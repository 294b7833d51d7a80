#include "api/json.h"

#include <string.h>

#include "api/limits.h"

#define BOM "\xEF\xBB\xBF"

/* Jansson's own limit on depth is 2,048, and it has none on size. */
static bool check_size(const char *text, size_t length, struct otp_error *error)
{
    size_t depth = 0, values = 1;
    bool quoted = false;

    for (size_t i = 0; i < length; i++) {
        char c = text[i];

        if (quoted && c == '\\') {
            i++;
        } else if (quoted || c == '"') {
            quoted ^= c == '"';
        } else if (c == '[' || c == '{') {
            depth++;
            values++;
        } else if ((c == ']' || c == '}') && depth > 0) {
            depth--;
        } else if (c == ',') {
            values++;
        }

        if (depth > API_NESTING_LIMIT)
            return otp_fail(error, "bad_json",
                            "The body nests more than %d levels deep. No request needs that many.",
                            API_NESTING_LIMIT);
        if (values > API_VALUE_LIMIT)
            return otp_fail(error, "too_large",
                            "The body has more than %d values. Split it into smaller requests.",
                            API_VALUE_LIMIT);
    }
    return true;
}

/* Jansson's position is just after the byte that it could not take. */
static const char *fault_of(const char *text, const json_error_t *fault)
{
    if (json_error_code(fault) != json_error_invalid_utf8 && fault->position > 0 &&
        (text[fault->position - 1] == '/' || text[fault->position - 1] == '#'))
        return "a comment starts there, and JSON has none. Remove it, or send a recipe as a file";

    switch (json_error_code(fault)) {
    case json_error_invalid_utf8:
        return "it is not UTF-8";
    case json_error_premature_end_of_input:
        return "it ends too early";
    case json_error_end_of_input_expected:
        return "there is more after its end";
    case json_error_null_character:
    case json_error_null_byte_in_key:
        return "text may not hold NUL";
    case json_error_duplicate_key:
        return "a member is given twice";
    case json_error_numeric_overflow:
        return "a number is too large";
    default:
        return "check the double quotes, commas and brackets, and put hex numbers in quotes";
    }
}

json_t *api_json_parse(const char *text, size_t length, struct otp_error *error)
{
    json_error_t fault;

    if (length >= strlen(BOM) && memcmp(text, BOM, strlen(BOM)) == 0) {
        text += strlen(BOM);
        length -= strlen(BOM);
    }
    if (length == 0)
        return json_object();
    if (!check_size(text, length, error))
        return NULL;

    json_t *value = json_loadb(text, length, JSON_REJECT_DUPLICATES | JSON_DECODE_ANY, &fault);
    if (!value)
        otp_error_set(error, "bad_json", "The body is not valid JSON at line %d, column %d: %s.",
                      fault.line, fault.column, fault_of(text, &fault));
    return value;
}
