#include "lib/recipe/import/names.h"

#include <string.h>

#include "lib/base/text.h"
#include "lib/recipe/text_file.h"

#define QUOTE_LIMIT 100 /* bytes */
#define KEY_DIGITS  3   /* the fewest that a key can be written with */

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static char *fold(const char *text, bool keep_points)
{
    char *folded = otp_alloc(strlen(text) + 1, 1);

    for (char *to = folded; *text; text++) {
        if (*text >= 'A' && *text <= 'Z')
            *to++ = (char)(*text - 'A' + 'a');
        else if ((*text >= 'a' && *text <= 'z') || is_digit(*text))
            *to++ = *text;
        else if (keep_points && (*text == '.' || *text == ',') && is_digit(text[1]))
            *to++ = '.';
    }
    return folded;
}

char *otp_name_fold(const char *name)
{
    return fold(name, false);
}

void otp_names_init(struct otp_names *index, const struct otp_part *part)
{
    index->part = part;
    index->positions = json_object();
    for (size_t i = 0; i < part->field_count; i++) {
        otp_autofree char *folded = otp_name_fold(part->fields[i].key);
        json_object_set_new(index->positions, folded, json_integer((json_int_t)i));
    }
}

void otp_names_release(struct otp_names *index)
{
    json_decref(index->positions);
    index->positions = NULL;
}

const struct otp_field *otp_name_find(const struct otp_names *index, const char *key)
{
    otp_autofree char *folded = otp_name_fold(key);
    const json_t *position = json_object_get(index->positions, folded);

    return position ? &index->part->fields[json_integer_value(position)] : NULL;
}

/* How many characters two names share at their start and their end. One slip leaves most. */
static size_t shared_ends(const char *a, size_t a_length, const char *b, size_t b_length)
{
    size_t limit = a_length < b_length ? a_length : b_length;
    size_t head = 0;
    size_t tail = 0;

    while (head < limit && a[head] == b[head])
        head++;
    while (head + tail < limit && a[a_length - 1 - tail] == b[b_length - 1 - tail])
        tail++;
    return head + tail;
}

const struct otp_field *otp_name_nearest(const struct otp_names *index, const char *key)
{
    otp_autofree char *folded = otp_name_fold(key);
    size_t length = strlen(folded);
    const struct otp_field *nearest = NULL;
    size_t best = length * 2 / 3;
    const char *name;
    json_t *position;

    json_object_foreach (index->positions, name, position) {
        size_t shared = shared_ends(folded, length, name, strlen(name));
        if (shared > best) {
            best = shared;
            nearest = &index->part->fields[json_integer_value(position)];
        }
    }
    return nearest;
}

static bool mentions_keys(const char *text)
{
    static const char *const words[] = {"key", "secur", "seal", "access", "step"};
    otp_autofree char *folded = otp_name_fold(text);

    for (size_t i = 0; i < OTP_COUNT(words); i++) {
        if (strstr(folded, words[i]))
            return true;
    }
    return false;
}

static bool is_letter(char c)
{
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z');
}

char *otp_name_mask_keys(const char *text)
{
    char *copy = otp_format("%.*s", QUOTE_LIMIT, text);
    bool near_key = mentions_keys(text);

    otp_utf8_repair(copy);
    for (char *at = copy; *at;) {
        size_t run = strspn(at, "0123456789abcdefABCDEF");
        bool has_digit = strcspn(at, "0123456789") < run;
        bool is_word = (at == copy || !is_letter(at[-1])) && !is_letter(at[run]);
        /* As the CD1 of OCD1. */
        bool ends_word = at > copy && is_letter(*at) && is_letter(at[-1]) && !strchr("xX", at[-1]);

        /* Near the name of a key, single bytes count, and so does hex that runs into a word. */
        if (near_key ? run > KEY_DIGITS + 1 || (run > KEY_DIGITS && !is_letter(at[run])) ||
                           (run > 1 && (has_digit || is_word))
                     : (run == KEY_DIGITS && has_digit && !ends_word) ||
                           (run > KEY_DIGITS && (has_digit || is_word)))
            memset(at, '*', run);
        else if ((unsigned char)*at < ' ')
            *at = ' ';
        at += run ? run : 1;
    }
    return copy;
}

static bool is_ascii(const char *text)
{
    while (*text && !(*text & 0x80))
        text++;
    return !*text;
}

bool otp_unit_matches(const struct otp_field *field, const char *cell)
{
    static const struct {
        const char *unit, *folded;
    } spellings[] = {
        {"mΩ", "mo"}, {"mΩ", "mohm"}, {"mΩ", "mohms"}, {"°C", "degc"},
        {"°C", "oc"}, {"µs", "us"},   {"Hex", "h"},
    };
    otp_autofree char *expected = fold(field->unit, true);
    otp_autofree char *found = fold(cell, true);

    if (!*cell || (field->display == OTP_SHOW_HEX && (!*found || strcmp(found, "hex") == 0)))
        return true;
    for (size_t i = 0; i < OTP_COUNT(spellings); i++) {
        if (strcmp(field->unit, spellings[i].unit) == 0 && strcmp(found, spellings[i].folded) == 0)
            return true;
    }
    /* Chinese and Japanese text has "°C" as one character. */
    if (strcmp(field->unit, "°C") == 0 && !*found)
        return strstr(cell, "℃") || strstr(cell, OTP_LOST_CHARACTER) || strchr(cell, '?');

    /* A symbol that the unit never had, as in "µs" for "s", makes it another unit. */
    return strcmp(expected, found) == 0 && (!*expected || !is_ascii(field->unit) || is_ascii(cell));
}
