#include "lib/recipe/import/names.h"

#include <string.h>
#include <strings.h>
#include <sys/param.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/number.h"
#include "lib/recipe/text_file.h"

#define QUOTE_LIMIT 100 /* bytes */
#define KEY_DIGITS  3   /* the fewest that a key can be written with */
#define HEX         "0123456789abcdefABCDEF"

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static char *fold(const char *text, bool keep_points)
{
    char *folded = otp_alloc(strlen(text) + 1, 1);

    for (char *to = folded; *text; text++) {
        if (otp_name_char(*text))
            *to++ = otp_name_char(*text);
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

static bool has_keys(const struct otp_part *part)
{
    otp_part_each_field (field, part) {
        if (field->flags & OTP_FIELD_SECRET)
            return true;
    }
    return false;
}

static bool any_part_has(uint16_t address)
{
    for (const struct otp_family *const *family = otp_families; *family; family++) {
        if (otp_part_field_at((*family)->parts[0], address))
            return true;
    }
    return false;
}

/* The chip would take such a word for an address or a subcommand; or it is another part's field. */
static bool is_address(const struct otp_part *part, const char *digits, size_t length)
{
    otp_autofree char *text = otp_format("%.*s", (int)length, digits);
    size_t start, end;
    double word;

    otp_part_span(part, &start, &end);
    if (length < 4 || !otp_hex_parse(text, &word) || word > UINT16_MAX)
        return false;
    return (word >= (double)start && word < (double)end) || any_part_has((uint16_t)word) ||
           (part->family->is_usable_key && !part->family->is_usable_key((uint16_t)word));
}

/* A word that runs on into digits, or a word of hex into more hex, may be part of a key. */
static void cover_word(const char *text, const char *word, size_t length, char *rest)
{
    bool is_hex = strspn(word, HEX) >= length;

    for (const char *at = text; *at && length >= KEY_DIGITS; at++) {
        if (otp_name_char(*at) != otp_name_char(*word) || strncasecmp(at, word, length) != 0)
            continue;

        bool joins_before = (is_hex || is_digit(*word)) && at > text && strchr(HEX "xX", at[-1]);
        bool joins_after = is_hex ? strspn(at + length, HEX) > 0
                                  : is_digit(word[length - 1]) && is_digit(at[length]);
        if (!joins_before && !joins_after)
            memset(rest + (at - text), 'z', length);
    }
}

/* In `rest`, a copy of the text, writes letters over what is known not to be a key. */
static void cover_known(const struct otp_part *part, const char *text, char *rest)
{
    for (const char *at = text; *at; at++) {
        size_t prefix = otp_hex_prefixed(at) ? 2 : 0, run = strspn(at + prefix, HEX);

        if ((prefix || (at == text && !at[run])) && is_address(part, at + prefix, run))
            memset(rest + (at - text), 'z', prefix + run);
        else if (strncasecmp(at, "bq7", 3) == 0)
            memset(rest + (at - text), 'z', 2 + MIN(strspn(at + 2, "0123456789"), 7));
    }
    otp_part_each_field (field, part) {
        for (const char *word = field->key; *word; word += strspn(word, " :")) {
            size_t length = strcspn(word, " :");
            cover_word(text, word, length, rest);
            word += length;
        }
    }
}

/* Near the name of a key, single bytes count, and so does hex that runs into a word. */
static bool may_be_key(const char *text, const char *at, size_t run, bool near_key)
{
    bool follows_letter = at > text && is_letter(at[-1]);
    bool has_suffix = at[run] && strchr("hHuU", at[run]);
    bool is_marked = (at - text >= 2 && otp_hex_prefixed(at - 2)) ||
                     (!follows_letter && has_suffix && !is_letter(at[run + 1]));
    bool is_number = is_marked || strcspn(at, "0123456789") < run;
    bool is_word = !follows_letter && !is_letter(at[run]);
    bool in_word = (follows_letter && !strchr("xX", at[-1])) || (is_letter(at[run]) && !has_suffix);

    if (near_key)
        return run > KEY_DIGITS + 1 || (run > KEY_DIGITS && !is_letter(at[run])) ||
               (run > 1 && (is_number || is_word));
    return run == KEY_DIGITS ? is_number && !in_word : run > KEY_DIGITS && (is_number || is_word);
}

char *otp_name_mask_keys(const struct otp_part *part, const char *text)
{
    char *copy = otp_format("%.*s", QUOTE_LIMIT, text);
    bool near_key = mentions_keys(text);

    otp_utf8_repair(copy);

    otp_autofree char *rest = otp_strdup(copy);
    if (part && !near_key && !has_keys(part))
        memset(rest, 'z', strlen(rest));
    else if (part && !near_key)
        cover_known(part, copy, rest);
    for (size_t i = 0; copy[i];) {
        size_t run = strspn(rest + i, HEX);

        if (may_be_key(rest, rest + i, run, near_key))
            memset(copy + i, '*', run);
        else if ((unsigned char)copy[i] < ' ')
            copy[i] = ' ';
        i += run ? run : 1;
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
