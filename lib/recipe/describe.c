#include "lib/recipe/describe.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/value.h"

#define BIT_LIMIT    16
#define SHOWN_DIGITS 6
#define DIGITS       "0123456789"

/* One named bit, or a run of them such as WK_SPD_1 and WK_SPD_0. */
struct bit_group {
    char name[48];
    unsigned low, width;
};

struct bit_groups {
    struct bit_group group[BIT_LIMIT];
    size_t count;
};

/* Moves past the first of the names that '|' splits, and returns its length. */
static size_t take_name(const char **names)
{
    size_t length = strcspn(*names, "|");

    *names += length + ((*names)[length] == '|');
    return length;
}

/* How many names at the start of `names` count down to 0 on one stem. */
static unsigned run_width(const char *names, size_t *stem)
{
    size_t length = strcspn(names, "|");

    if (length < 2 || !strchr("1234567", names[length - 1]) || strchr(DIGITS, names[length - 2]))
        return 1;

    const char *next = names;
    for (char digit = names[length - 1]; digit >= '0'; digit--) {
        const char *name = next;
        if (take_name(&next) != length || strncmp(name, names, length - 1) != 0 ||
            name[length - 1] != digit)
            return 1;
    }
    *stem = length - (names[length - 2] == '_' ? 2 : 1);
    return (unsigned)(names[length - 1] - '0') + 1;
}

static struct bit_groups group_bits(const struct otp_field *field)
{
    struct bit_groups groups = {0};
    const char *names = field->bits;
    unsigned left = names && field->type != OTP_F4 ? (unsigned)otp_field_size(field) * 8 : 0;

    while (left > 0 && *names) {
        struct bit_group *group = &groups.group[groups.count++];
        size_t stem = strcspn(names, "|");

        group->width = run_width(names, &stem);
        if (group->width > left)
            group->width = left;
        group->low = left -= group->width;
        if (*names == '-')
            snprintf(group->name, sizeof(group->name), "reserved bit %u", group->low);
        else
            snprintf(group->name, sizeof(group->name), "%.*s", (int)stem, names);

        /* Some tables spell a group by repeating its name. */
        if (groups.count > 1 && strcmp(group[-1].name, group->name) == 0) {
            group[-1].low = group->low;
            group[-1].width += group->width;
            groups.count--;
        }
        for (unsigned i = 0; i < group->width; i++)
            take_name(&names);
    }
    return groups;
}

unsigned otp_field_mask(const struct otp_field *field, const char *name)
{
    struct bit_groups groups = group_bits(field);

    for (const struct bit_group *group = groups.group; group < groups.group + groups.count;
         group++) {
        if (strcmp(group->name, name) == 0)
            return ((1U << group->width) - 1) << group->low;
    }
    return 0;
}

static unsigned group_value(const struct bit_group *group, double stored)
{
    return ((unsigned)(long long)stored >> group->low) & ((1U << group->width) - 1);
}

static void add_hex(struct otp_buffer *text, const struct otp_field *field, double stored)
{
    struct bit_groups groups = group_bits(field);
    bool listed = false;

    otp_buffer_printf(text, "0x%0*X", (int)otp_field_size(field) * 2, (unsigned)(long long)stored);
    for (const struct bit_group *group = groups.group; group < groups.group + groups.count;
         group++) {
        unsigned value = group_value(group, stored);
        if (!value)
            continue;
        otp_buffer_printf(text, "%s%s", listed ? ", " : " (", group->name);
        if (group->width > 1)
            otp_buffer_printf(text, "=%u", value);
        listed = true;
    }
    if (listed)
        otp_buffer_add_text(text, ")");
}

bool otp_choice_write(const char *choices, double index, struct otp_buffer *text)
{
    for (unsigned i = 0; choices && *choices; i++) {
        const char *choice = choices;
        size_t length = take_name(&choices);
        if (i == index) {
            otp_buffer_add(text, choice, length);
            return true;
        }
    }
    return false;
}

/* A unit such as "50.6mV" is a step, which is multiplied out. */
static void add_quantity(struct otp_buffer *text, const struct otp_field *field, double stored)
{
    size_t step_length = strspn(field->unit, DIGITS ".");
    otp_autofree char *step_text = otp_format("%.*s", (int)step_length, field->unit);
    const char *unit = field->unit + step_length;
    double shown = otp_value_to_shown(field, stored);
    double step;

    if (otp_decimal_parse(step_text, &step))
        shown = (shown + field->extra_steps) * step;
    unit += strspn(unit, " -");
    if (strcmp(unit, "Num") == 0 || strcmp(unit, "Varying") == 0)
        unit = "";

    otp_buffer_printf(
        text, "%s%s%s",
        (field->type == OTP_F4 ? otp_decimal_digits(shown, SHOWN_DIGITS) : otp_decimal(shown)).text,
        *unit ? " " : "", unit);
}

void otp_value_write(const struct otp_value *value, struct otp_buffer *text)
{
    const struct otp_field *field = value->field;
    size_t length = text->length;

    if (field->explain)
        field->explain(value, text);
    if (text->length > length || otp_choice_write(field->choices, value->stored, text))
        return;
    if (field->display == OTP_SHOW_HEX)
        add_hex(text, field, value->stored);
    else
        add_quantity(text, field, value->stored);
}

struct otp_phrase otp_value_phrase(const struct otp_field *field, double stored)
{
    otp_auto_buffer text = {0};
    struct otp_phrase phrase;

    otp_value_write(&(struct otp_value){field, stored, NULL}, &text);
    snprintf(phrase.text, sizeof(phrase.text), "%s", text.data);
    return phrase;
}

json_t *otp_value_shown(const struct otp_field *field, const json_t *stored,
                        const struct otp_values *among)
{
    otp_auto_buffer text = {0};

    if (!json_is_number(stored) || (field->flags & OTP_FIELD_SECRET))
        return json_null();
    otp_value_write(&(struct otp_value){field, json_number_value(stored), among}, &text);
    return json_string(text.data);
}

struct otp_amount otp_amount_read(const char *text)
{
    struct otp_amount amount = {.is_undefined = otp_starts_with(text, OTP_UNDEFINED)};
    const char *start = amount.is_undefined ? text + strlen(OTP_UNDEFINED) : text;
    size_t length = strcspn(start, " ,");
    otp_autofree char *number = otp_format("%.*s", (int)length, start);
    const char *unit = start + length + (start[length] == ' ');
    size_t unit_length = strcspn(unit, " ,;(");

    if (otp_hex_prefixed(number) || !otp_decimal_parse(number, &amount.number))
        amount.number = NAN;
    else if (unit_length < sizeof(amount.unit))
        memcpy(amount.unit, unit, unit_length);
    return amount;
}

struct otp_amount otp_value_amount(const struct otp_value *value)
{
    otp_auto_buffer text = {0};

    otp_value_write(value, &text);
    return otp_amount_read(text.data);
}

double otp_values_get(const struct otp_values *values, const char *key)
{
    const json_t *stored = json_object_get(values->settings, key);
    const struct otp_field *field = otp_part_field(values->part, key);

    if (!field)
        return 0;
    return json_is_number(stored) ? json_number_value(stored) : field->preset;
}

static bool job_limits(const struct otp_values *values, const struct otp_field *field,
                       struct otp_limits *limits)
{
    return values->recipe && otp_unit_limits(values->recipe, field, limits);
}

/* A byte may index a table in any order. A wider field has a formula, in which 0 may be special. */
static struct otp_allowed values_within(const struct otp_field *field,
                                        const struct otp_limits *limits)
{
    struct otp_allowed allowed = {{limits->min}, 1, true};
    unsigned steps = otp_field_size(field) == 1 ? UINT8_MAX : field->type != OTP_F4;

    for (unsigned step = 1; step <= steps && limits->min + step < limits->max; step++)
        allowed.value[allowed.count++] = limits->min + step;
    allowed.value[allowed.count++] = limits->max;
    return allowed;
}

struct otp_allowed otp_values_allowed(const struct otp_values *values,
                                      const struct otp_field *field)
{
    struct otp_allowed allowed = {0};
    struct otp_limits limits;

    if (job_limits(values, field, &limits))
        allowed = values_within(field, &limits);
    if (!allowed.is_set_by_job || limits.is_optional)
        allowed.value[allowed.count++] = otp_values_get(values, field->key);
    return allowed;
}

/* From the lowest real value to the highest, which need not be those of the limits. */
static void add_range(struct otp_buffer *text, const struct otp_values *values,
                      const struct otp_field *field, const struct otp_limits *limits)
{
    struct otp_allowed allowed = values_within(field, limits);
    struct otp_value low = {field, limits->min, values}, high = {field, limits->max, values};

    for (size_t i = 0; i < allowed.count; i++) {
        struct otp_value value = {field, allowed.value[i], values};
        double number = otp_value_amount(&value).number;

        if (number < otp_value_amount(&low).number)
            low = value;
        if (number > otp_value_amount(&high).number)
            high = value;
    }
    otp_value_write(&low, text);
    otp_buffer_add_text(text, " to ");
    otp_value_write(&high, text);
}

json_t *otp_values_shown(const struct otp_values *values, const struct otp_field *field)
{
    json_auto_t *own =
        otp_value_shown(field, json_object_get(values->settings, field->key), values);
    otp_auto_buffer text = {0};
    struct otp_limits limits;

    if (!job_limits(values, field, &limits))
        return json_incref(own);

    add_range(&text, values, field, &limits);
    if (limits.is_optional)
        otp_buffer_printf(&text, " if a job sets it, else %s",
                          json_is_string(own) ? json_string_value(own) : "as found");
    else
        otp_buffer_add_text(&text, ", set by each job");
    return json_string(text.data);
}

/* A field on one side of a difference. */
struct side {
    const struct otp_values *values;
    const struct otp_field *field;
    const json_t *json; /* NULL if this side does not set it */
    double effective;   /* what a chip would hold */
};

static struct side side_of(const struct otp_values *values, const struct otp_field *other)
{
    const struct otp_field *field = otp_part_field(values->part, other->key);
    const json_t *json = field ? json_object_get(values->settings, field->key) : NULL;
    struct side side = {values, field ? field : other, json_is_number(json) ? json : NULL, 0};

    side.effective = side.json ? json_number_value(json) : side.field->preset;
    if (side.field->type == OTP_F4)
        side.effective = (float)side.effective;

    /* A read-back has null for a float that is not a number. That differs from everything. */
    if (json_is_null(json))
        side.effective = NAN;
    return side;
}

static json_t *changed_bits(const struct side *from, const struct side *to)
{
    struct bit_groups groups = group_bits(to->field);
    json_t *bits = json_array();

    if (isnan(from->effective) || isnan(to->effective))
        return bits;
    for (const struct bit_group *group = groups.group; group < groups.group + groups.count;
         group++) {
        int before = (int)group_value(group, from->effective);
        int after = (int)group_value(group, to->effective);
        if (before != after)
            json_array_append_new(bits, json_pack("{s:s, s:i, s:i}", "name", group->name, "from",
                                                  before, "to", after));
    }
    return bits;
}

static enum otp_unnamed unnamed_in(const struct otp_part *part, const struct otp_field *field)
{
    if (field->flags & OTP_FIELD_TRIM)
        return OTP_UNNAMED_VARIES;
    return part->family->unnamed ? part->family->unnamed(field) : OTP_UNNAMED_PRESET;
}

static bool differ(const struct side *from, const struct side *to)
{
    if ((to->field->flags & OTP_FIELD_SECRET) || (!from->json && !to->json))
        return false;
    if (from->json && to->json)
        return from->effective != to->effective;
    /* Only a read-back has such a field, and no recipe could have asked for another value. */
    if (to->field->flags & OTP_FIELD_COMPUTED)
        return false;
    return from->effective != to->effective ||
           (to->values->recipe && unnamed_in(to->values->part, to->field) != OTP_UNNAMED_PRESET);
}

static json_t *difference_json(const struct side *from, const struct side *to)
{
    return json_pack("{s:s, s:s, s:o?, s:o?, s:o, s:o, s:o}", "field", to->field->key, "unit",
                     to->field->unit, "from", json_deep_copy(from->json), "to",
                     json_deep_copy(to->json), "from_shown",
                     otp_values_shown(from->values, from->field), "to_shown",
                     otp_values_shown(to->values, to->field), "bits", changed_bits(from, to));
}

/* With no variant in the recipe, the blank chip is the one of TI's manual, but for its trims. */
static bool is_known_when_blank(const struct otp_values *to, const struct otp_field *field)
{
    if (to->recipe && to->recipe->variant)
        return unnamed_in(to->part, field) != OTP_UNNAMED_VARIES;
    return !(field->flags & OTP_FIELD_TRIM);
}

/* The presets of the fields that `to` sets, but for one that would hide how chips differ. */
static json_t *blank_settings(const struct otp_part *part, const struct otp_values *to)
{
    json_t *settings = json_object();

    otp_part_each_field (field, part) {
        struct side side = side_of(to, field);

        if (side.json && (side.effective != field->preset || is_known_when_blank(to, field)))
            json_object_set_new(settings, field->key, otp_field_json(field, field->preset));
    }
    return settings;
}

json_t *otp_settings_diff(const struct otp_values *from, const struct otp_values *to)
{
    json_auto_t *blank = from->settings ? NULL : blank_settings(from->part, to);
    const struct otp_values first = {from->part, blank ? blank : from->settings, from->recipe};
    size_t to_count = to->part->field_count;
    json_t *differences = json_array();

    for (size_t i = 0; i < to_count + from->part->field_count; i++) {
        const struct otp_field *field =
            i < to_count ? &to->part->fields[i] : &from->part->fields[i - to_count];
        if (i >= to_count && otp_part_field(to->part, field->key))
            continue;

        struct side before = side_of(&first, field), after = side_of(to, field);
        if (differ(&before, &after))
            json_array_append_new(differences, difference_json(&before, &after));
    }
    return differences;
}
