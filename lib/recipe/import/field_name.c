#include "lib/recipe/import/field_name.h"

#include <fnmatch.h>
#include <string.h>
#include <strings.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/recipe/import/names.h"
#include "lib/recipe/number.h"

#define WORD_LIMIT   16
#define NAME_LIMIT   200 /* bytes */
#define PREFIX_LIMIT 2   /* as in BQ76952_REG_NAME */
#define LISTED_LIMIT 5

/* The first few of the fields that fit, and how many do. */
struct candidates {
    const struct otp_field *fields[LISTED_LIMIT];
    size_t count;
    bool is_loose;
};

/* How many of a key's words a name has, from the best. The field's name follows the last colon. */
enum fit {
    WHOLE_KEY,
    WHOLE_NAME,
    PART_OF_NAME,
    FIT_COUNT,
};

struct words {
    struct word {
        const char *text;
        size_t length;
    } each[WORD_LIMIT];
    size_t count;
};

/* Starts of the macros in TI's BQ769x2Header.h that are not the field's own name. Folded. */
static const char *const macro_starts[][2] = {
    {"t18k", "18ktemperaturemodel"},
    {"t180k", "180ktemperaturemodel"},
    {"customcoeff", "customtemperaturemodelcoeff"},
    {"customrc", "customtemperaturemodelrc"},
    {"customadc", "customtemperaturemodeladc"},
    {"toss", "tos"},
    {"pf2lvl", "2lvl"},
};

/* The short forms that are not just the start of a word. */
static const char *const short_forms[][2] = {
    {"v", "Voltage"},
    {"dv", "Delta"},
    {"pwr", "Power"},
    {"cmd", "Command"},
    {"cfg", "Config"},
    {"cfg", "Configuration"},
    {"cb", "Balancing"},
    {"cbal", "Balancing"},
    {"rlx", "Relax"},
    {"chg", "Charge"},
    {"chg", "Charger"},
    {"pchg", "Precharge"},
    {"pdsg", "Predischarge"},
    {"cc", "Coulomb Counter"},
    {"pf", "Permanent Fail"},
    {"threshold", "THRESH"},
    {"hwd", "Host Watchdog"},
    {"cuv", "Undervoltage"},
    {"cov", "Overvoltage"},
    {"scd", "Short Circuit"},
    {"occ", "Overcurrent Charge"},
    {"ocd", "Overcurrent Discharge"},
    {"otc", "Overtemperature Charge"},
    {"otd", "Overtemperature Discharge"},
    {"utc", "Undertemperature Charge"},
    {"utd", "Undertemperature Discharge"},
    {"otint", "Internal Overtemperature"},
};

/* TI's names of commands and readings whose words a field has too. Patterns of folded names. */
static const char *const commands[] = {
    "cell[0-9]*voltage",  "stackvoltage",   "ts[123]temperature", "inttemperature",
    "?fetofftemperature", "hdqtemperature", "alerttemperature",   "d[cd][hs]gtemperature",
    "pfalert[abcd]",      "fetcontrol",     "calc[ou]v",          "reset",
    "dir[01]addr",
};

static bool is_command(const char *name)
{
    otp_autofree char *folded = otp_name_fold(name);

    for (size_t i = 0; i < OTP_COUNT(commands); i++) {
        if (fnmatch(commands[i], folded, 0) == 0)
            return true;
    }
    return false;
}

static void add_candidate(struct candidates *found, const struct otp_field *field)
{
    if (!field || (found->count > 0 && found->fields[0] == field))
        return;
    if (found->count < LISTED_LIMIT)
        found->fields[found->count] = field;
    found->count++;
}

/* Digits alone may be hex or decimal, unless they start with 0. Returns false for other text. */
static bool find_by_address(const struct otp_part *part, const char *name, struct candidates *found)
{
    struct otp_literal literal;
    bool is_literal = otp_literal_parse(name, &literal);
    double hex;

    if (otp_hex_parse(name, &hex) && hex <= UINT16_MAX)
        add_candidate(found, otp_part_field_at(part, (uint16_t)hex));
    if (is_literal && !literal.may_be_octal && literal.value >= 0 && literal.value <= UINT16_MAX &&
        literal.value == (uint16_t)literal.value) {
        found->is_loose = !literal.is_bits && found->count == 0;
        add_candidate(found, otp_part_field_at(part, (uint16_t)literal.value));
    }
    return is_literal || found->count > 0;
}

/* Whether the key, or its end from one of its colons, folds to `folded`. */
static bool ends_as(const char *key, const char *folded)
{
    const char *at = key + strlen(key);

    for (size_t left = strlen(folded); left > 0;) {
        if (at == key)
            return false;
        if (otp_name_char(*--at) && otp_name_char(*at) != folded[--left])
            return false;
    }
    return *folded && (at == key || at[-1] == ':');
}

static char *fold_macro(const char *name)
{
    otp_autofree char *folded = otp_name_fold(name);

    for (size_t i = 0; i < OTP_COUNT(macro_starts); i++) {
        if (otp_starts_with(folded, macro_starts[i][0]))
            return otp_format("%s%s", macro_starts[i][1], folded + strlen(macro_starts[i][0]));
    }
    return otp_strdup(folded);
}

static void find_by_ending(const struct otp_part *part, const char *name, struct candidates *found)
{
    otp_autofree char *folded = fold_macro(name);

    otp_part_each_field (field, part) {
        if (ends_as(field->key, folded))
            add_candidate(found, field);
    }
}

static bool is_upper(char c)
{
    return c >= 'A' && c <= 'Z';
}

static bool is_lower(char c)
{
    return c >= 'a' && c <= 'z';
}

/* "OCD1RecovTime" has four words, and "CUVDelay" two. `at` follows a letter or a digit. */
static bool continues_word(const char *at)
{
    if (is_upper(*at))
        return is_upper(at[-1]) && !is_lower(at[1]);
    return otp_name_char(*at) && is_lower(*at) == (is_upper(at[-1]) || is_lower(at[-1]));
}

/* Returns false if there are too many words, or none. */
static bool split(const char *text, struct words *words)
{
    words->count = 0;
    while (*text) {
        const char *start = text++;

        if (!otp_name_char(*start))
            continue;
        if (words->count == WORD_LIMIT)
            return false;
        while (continues_word(text))
            text++;
        words->each[words->count++] = (struct word){start, (size_t)(text - start)};
    }
    return words->count > 0;
}

/* The mask of the key's words that `word` is. An acronym or a number cannot be shortened. */
static unsigned places_of(const struct word *word, const struct words *key, bool may_be_short)
{
    unsigned places = 0;

    for (size_t i = 0; i < key->count; i++) {
        const struct word *whole = &key->each[i];
        bool is_short = may_be_short && word->length > 1 && word->length < whole->length &&
                        is_lower(whole->text[1]);

        if ((is_short || word->length == whole->length) &&
            otp_name_char(*word->text) == otp_name_char(*whole->text) &&
            strncasecmp(word->text, whole->text, word->length) == 0)
            places |= 1U << i;
    }
    return places;
}

/* 0 unless the key has each word of `phrase`. */
static unsigned places_of_phrase(const char *phrase, const struct words *key)
{
    struct words words;
    unsigned places = 0;

    (void)split(phrase, &words);
    for (size_t i = 0; i < words.count; i++) {
        unsigned here = places_of(&words.each[i], key, false);
        if (!here)
            return 0;
        places |= here;
    }
    return places;
}

/* The mask of the key's words that the name has, or 0 if it has any other. */
static unsigned places_of_name(const struct words *name, const struct words *key)
{
    unsigned places = 0;

    for (const struct word *word = name->each; word < name->each + name->count; word++) {
        unsigned here = places_of(word, key, true);

        for (size_t i = 0; i < OTP_COUNT(short_forms); i++) {
            const char *form = short_forms[i][0];
            if (*form == otp_name_char(*word->text) && strlen(form) == word->length &&
                strncasecmp(form, word->text, word->length) == 0)
                here |= places_of_phrase(short_forms[i][1], key);
        }
        if (!here)
            return 0;
        places |= here;
    }
    return places;
}

static enum fit fit_of(const char *key, const struct words *words, unsigned places)
{
    const char *colon = strrchr(key, ':');
    enum fit fit = WHOLE_KEY;

    for (size_t i = 0; i < words->count; i++) {
        if (!(places >> i & 1))
            fit = colon && words->each[i].text < colon ? WHOLE_NAME : PART_OF_NAME;
    }
    return fit;
}

/* So "COV_TH" is COV:Threshold, although COV Threshold Override has those words too. */
static void find_by_words(const struct otp_part *part, const char *name, struct candidates *found)
{
    struct candidates by_fit[FIT_COUNT] = {0};
    struct words typed, key;

    if (!split(name, &typed))
        return;
    otp_part_each_field (field, part) {
        unsigned places = split(field->key, &key) ? places_of_name(&typed, &key) : 0;
        if (places)
            add_candidate(&by_fit[fit_of(field->key, &key, places)], field);
    }
    for (size_t fit = 0; fit < FIT_COUNT && found->count == 0; fit++)
        *found = by_fit[fit];
    found->is_loose = true;
}

/* A key with its colons is taken as it is: changed a little, it may be another part's. */
static void find_by_name(const struct otp_part *part, const char *name, struct candidates *found)
{
    const char *suffix = strrchr(name, '_');

    *found = (struct candidates){0};
    if (is_command(name))
        return;
    find_by_ending(part, name, found);
    if (found->count == 0 && !strchr(name, ':'))
        find_by_words(part, name, found);
    if (found->count == 0 && suffix &&
        (strcasecmp(suffix, "_ADDR") == 0 || strcasecmp(suffix, "_REG") == 0)) {
        otp_autofree char *stem = otp_format("%.*s", (int)(suffix - name), name);
        if (!is_command(stem))
            find_by_ending(part, stem, found);
    }
}

/* What follows the chip's name in "BQ769X2_NAME", or a word such as that of "REG_NAME"; or NULL. */
static const char *after_prefix(const char *name)
{
    static const char *const prefixes[] = {"REG_", "ADDR_", "DM_", "reg_", "addr_", "dm_", NULL};
    const char *underscore = strchr(name, '_');

    if (underscore && (strncasecmp(name, "bq", 2) == 0 || otp_prefix_length(name, prefixes)))
        return underscore + 1;
    return NULL;
}

static void explain_ambiguous(const char *shown, const struct candidates *found,
                              struct otp_error *error)
{
    otp_auto_buffer list = {0};

    for (size_t i = 0; i < found->count && i < LISTED_LIMIT; i++)
        otp_buffer_printf(&list, "%s\"%s\"", i ? ", " : "", found->fields[i]->key);
    if (found->count > LISTED_LIMIT)
        otp_buffer_printf(&list, " and %zu more", found->count - LISTED_LIMIT);
    otp_error_set(error, "ambiguous_field", "\"%s\" fits several fields. Name one of them: %s.",
                  shown, list.data);
}

static void explain_unknown(const struct otp_part *part, const char *name, const char *shown,
                            struct otp_error *error)
{
    double address;

    otp_error_set(error, "unknown_field", "A %s has no field \"%s\".", part->name, shown);
    if (error && is_command(name))
        otp_error_set(error, error->code, "%s That is a command or a reading, and no setting.",
                      error->message);
    if (!error || strchr(shown, '*') || !otp_hex_parse(name, &address))
        return;
    otp_part_each_field (field, part) {
        if (address > field->address && address < (double)(field->address + otp_field_size(field)))
            otp_error_set(error, error->code, "%s That address is inside \"%s\" at 0x%04X.",
                          error->message, field->key, field->address);
    }
}

const struct otp_field *otp_field_named(const struct otp_part *part, const char *name,
                                        bool *is_loose, struct otp_error *error)
{
    struct candidates found = {0};

    add_candidate(&found, otp_part_field(part, name));
    if (found.count == 0 && strlen(name) <= NAME_LIMIT && !find_by_address(part, name, &found)) {
        const char *rest = name;

        for (int cut = 0; rest && found.count == 0 && cut <= PREFIX_LIMIT; cut++) {
            find_by_name(part, rest, &found);
            rest = after_prefix(rest);
        }
    }
    if (is_loose)
        *is_loose = found.is_loose;
    if (found.count == 1)
        return found.fields[0];

    otp_autofree char *shown = otp_name_mask_keys(part, name);
    if (found.count > 1)
        explain_ambiguous(shown, &found, error);
    else
        explain_unknown(part, name, shown, error);
    return NULL;
}

const struct otp_field *otp_field_named_in_any(const struct otp_part *const *parts, size_t count,
                                               const char *name, struct otp_error *error)
{
    struct candidates found = {0};
    struct otp_error fault;

    otp_error_set(error, "unknown_field", "No part has such a field.");
    for (size_t i = 0; i < count; i++) {
        if (i > 0 && parts[i] == parts[i - 1])
            continue;

        const struct otp_field *field = otp_field_named(parts[i], name, NULL, &fault);
        if (field && strcmp(field->key, name) == 0)
            return field;
        if (field && (found.count == 0 || strcmp(field->key, found.fields[0]->key) != 0))
            add_candidate(&found, field);
        if (!field && otp_error_is(&fault, "ambiguous_field"))
            otp_error_set(error, fault.code, "%s", fault.message);
    }
    if (found.count > 1)
        explain_ambiguous(name, &found, error);
    return otp_error_is(error, "ambiguous_field") ? NULL : found.fields[0];
}
