#include "lib/recipe/describe.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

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

static bool add_choice(struct otp_buffer *text, const char *choices, double stored)
{
    for (unsigned i = 0; choices && *choices; i++) {
        const char *choice = choices;
        size_t length = take_name(&choices);
        if (i == stored) {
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

json_t *otp_value_shown(const struct otp_field *field, const json_t *stored)
{
    otp_auto_buffer text = {0};
    double value = json_number_value(stored);

    if (!json_is_number(stored) || (field->flags & OTP_FIELD_SECRET))
        return json_null();
    if (add_choice(&text, field->choices, value))
        return json_string(text.data);

    if (field->display == OTP_SHOW_HEX)
        add_hex(&text, field, value);
    else
        add_quantity(&text, field, value);
    return json_string(text.data);
}

/* A field on one side of a difference. */
struct side {
    const struct otp_field *field;
    const json_t *json; /* NULL if this side does not set it */
    double effective;   /* what a chip would hold */
};

static struct side side_of(const struct otp_part *part, const json_t *settings,
                           const struct otp_field *other)
{
    const struct otp_field *field = otp_part_field(part, other->key);
    const json_t *json = field ? json_object_get(settings, field->key) : NULL;
    struct side side = {field ? field : other, json_is_number(json) ? json : NULL, 0};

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

static void add_difference(json_t *differences, const struct side *from, const struct side *to)
{
    if ((to->field->flags & OTP_FIELD_SECRET) || from->effective == to->effective ||
        (!from->json && !to->json))
        return;
    /* Only a read-back has such a field, and no recipe could have asked for another value. */
    if ((to->field->flags & OTP_FIELD_COMPUTED) && (!from->json || !to->json))
        return;

    json_array_append_new(differences,
                          json_pack("{s:s, s:s, s:o?, s:o?, s:o, s:o, s:o}", "field",
                                    to->field->key, "unit", to->field->unit, "from",
                                    json_deep_copy(from->json), "to", json_deep_copy(to->json),
                                    "from_shown", otp_value_shown(from->field, from->json),
                                    "to_shown", otp_value_shown(to->field, to->json), "bits",
                                    changed_bits(from, to)));
}

static json_t *blank_settings(const struct otp_part *part)
{
    json_t *settings = json_object();

    otp_part_each_field (field, part)
        json_object_set_new(settings, field->key, otp_field_json(field, field->preset));
    return settings;
}

json_t *otp_settings_diff(const struct otp_part *from_part, const json_t *from,
                          const struct otp_part *to_part, const json_t *to)
{
    json_auto_t *blank = from ? NULL : blank_settings(from_part);
    json_t *differences = json_array();

    for (size_t i = 0; i < to_part->field_count + from_part->field_count; i++) {
        bool in_to = i < to_part->field_count;
        const struct otp_field *field =
            in_to ? &to_part->fields[i] : &from_part->fields[i - to_part->field_count];
        if (!in_to && otp_part_field(to_part, field->key))
            continue;

        struct side before = side_of(from_part, from ? from : blank, field);
        struct side after = side_of(to_part, to, field);
        add_difference(differences, &before, &after);
    }
    return differences;
}
