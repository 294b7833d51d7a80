#include "lib/recipe/import/gg_table.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/recipe/import/names.h"
#include "lib/recipe/own_part.h"
#include "lib/recipe/value.h"

#define LETTERS     "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define DIGITS      "0123456789"
#define PLAIN_BYTES LETTERS DIGITS " _-./()%"
#define NAME_LIMIT  64

#define EXPORT_AGAIN "Export the file again, with all columns."

static const struct {
    const char *letters; /* in the Data Type column */
    double size, min, max;
} types[] = {
    [OTP_U1] = {"ubh", 1, 0, UINT8_MAX},  [OTP_I1] = {"i", 1, INT8_MIN, INT8_MAX},
    [OTP_U2] = {"ubh", 2, 0, UINT16_MAX}, [OTP_I2] = {"i", 2, INT16_MIN, INT16_MAX},
    [OTP_F4] = {"f", 4, -1e37, 1e37},
};

struct builder {
    struct otp_names reference;
    size_t start, end;            /* of the reference part's memory */
    json_t **entries;             /* by address, less `start` */
    bool *taken;                  /* likewise */
    json_t *keys;                 /* the folded ones so far */
    const struct otp_field *last; /* the last of the reference's fields that the file has */
    bool has_errors;
};

/* Plain enough for a page, a terminal and a spreadsheet. */
static bool is_plain_name(const char *name, size_t length)
{
    return length > 0 && length <= NAME_LIMIT && strchr(LETTERS DIGITS, *name) &&
           strspn(name, PLAIN_BYTES) >= length;
}

static bool read_place(const struct otp_gg_row *row, const struct builder *builder,
                       struct otp_field *field, struct otp_error *error)
{
    otp_autofree char *letter = otp_name_fold(row->cell[OTP_GG_TYPE]);
    size_t type = 0;
    double size = 0;
    double address;

    if (strlen(letter) != 1 || !otp_decimal_parse(row->cell[OTP_GG_LENGTH], &size))
        type = OTP_COUNT(types);
    while (type < OTP_COUNT(types) &&
           (size != types[type].size || !strchr(types[type].letters, *letter)))
        type++;
    if (type == OTP_COUNT(types))
        return otp_fail(error, "bad_table",
                        "Data Type and Data Length must be U, I or B with 1 or 2, or F with "
                        "4. " EXPORT_AGAIN);

    if (!otp_hex_parse(row->cell[OTP_GG_ADDRESS], &address) || address < (double)builder->start ||
        address + size > (double)builder->end)
        return otp_fail(error, "wrong_address",
                        "The address is not in this family's data memory, 0x%04zX to 0x%04zX. "
                        "Check that the file is this part's.",
                        builder->start, builder->end - 1);

    field->type = (enum otp_type)type;
    field->address = (uint16_t)address;
    return true;
}

/* Such as two cells' gains: a part with fewer cells may keep one in the place of the other. */
static bool are_interchangeable(const struct otp_field *a, const struct otp_field *b)
{
    const char *number = strpbrk(a->key, DIGITS);

    return number && strstr(a->key, ":Cell ") && a->type == b->type && a->flags == b->flags &&
           a->preset == b->preset && strncmp(a->key, b->key, (size_t)(number - a->key)) == 0;
}

static bool in_group_of_keys(const struct otp_part *reference, const char *key)
{
    otp_autofree char *folded = otp_name_fold(key);

    otp_part_each_field (field, reference) {
        const char *secret = field->key;
        if (!(field->flags & OTP_FIELD_SECRET))
            continue;
        otp_autofree char *group = otp_format("%.*s", (int)(strrchr(secret, ':') - secret), secret);
        otp_autofree char *start = otp_name_fold(group);
        if (otp_starts_with(folded, start))
            return true;
    }
    return false;
}

/* `named` is the reference's field of that name, and `there` the one at that address. */
static bool check_against_reference(const struct builder *builder, const struct otp_field *field,
                                    const struct otp_field *named, const struct otp_field *there,
                                    struct otp_error *error)
{
    const struct otp_part *reference = builder->reference.part;

    if (named && named != there && !(there && are_interchangeable(named, there)))
        return otp_fail(error, "wrong_address",
                        "A %s has this field at 0x%04X, and the station's checks rely on that. "
                        "Export the file again with BQStudio's current definition of the part.",
                        reference->name, named->address);
    if (!named &&
        ((there && (there->flags & OTP_FIELD_SECRET)) || in_group_of_keys(reference, field->key)))
        return otp_fail(error, "unknown_field",
                        "This row seems to be a key, but its name is not one that a %s has. "
                        "Correct the name.",
                        reference->name);

    otp_part_each_field (other, reference) {
        if (other->address < field->address + otp_field_size(field) &&
            field->address < other->address + otp_field_size(other) &&
            (other != there || other->type != field->type))
            return otp_fail(error, "bad_table",
                            "A %s has \"%s\" here, with another type or size, and the station's "
                            "checks rely on that. Check that the file is this part's.",
                            reference->name, other->key);
    }
    return true;
}

/* Whether `text` is `before`, a number and then `after`. Moves past all three. */
static bool take_term(const char **text, const char *before, double *number, const char *after)
{
    if (!otp_starts_with(*text, before))
        return false;

    const char *start = *text + strlen(before);
    size_t length = strspn(start, DIGITS ".,");
    otp_autofree char *digits = otp_format("%.*s", (int)length, start);
    if (!otp_decimal_parse(digits, number) || *number > UINT32_MAX ||
        !otp_starts_with(start + length, after))
        return false;
    *text = start + length + strlen(after);
    return true;
}

/* BQStudio's Read Formula is one of x, x+0, x*10, (x-1)*15 and 7.5684/x. */
static bool read_formula(const char *cell, struct otp_field *field)
{
    otp_autofree char *formula = otp_strdup(cell);
    const char *rest = formula;
    char *to = formula;

    for (; *cell; cell++) {
        if (*cell != ' ')
            *to++ = (char)(*cell == 'X' ? 'x' : *cell);
    }
    *to = '\0';

    field->display = OTP_SHOW_PLAIN;
    field->scale = field->offset = 0;
    if (strcmp(formula, "x") == 0 || strcmp(formula, "x+0") == 0)
        return true;

    if (take_term(&rest, "x*", &field->scale, "") ||
        (take_term(&rest, "(x-", &field->offset, ")") && take_term(&rest, "*", &field->scale, "")))
        field->display = OTP_SHOW_SCALED;
    else if (field->type == OTP_F4 && take_term(&rest, "", &field->scale, "/x"))
        field->display = OTP_SHOW_RECIPROCAL;

    return !*rest && field->display != OTP_SHOW_PLAIN && field->scale >= 1;
}

static bool read_display(const struct otp_gg_row *row, struct otp_field *field,
                         struct otp_error *error)
{
    const char *format = row->cell[OTP_GG_FORMAT];

    if (!read_formula(row->cell[OTP_GG_READ_FORMULA], field))
        return otp_fail(error, "bad_table",
                        "The Read Formula is none of x, x*N, (x-N)*M and N/x. " EXPORT_AGAIN);
    if (field->display != OTP_SHOW_PLAIN || field->type == OTP_F4)
        return true;

    if (*format == 'h' || *format == 'H') {
        field->display = OTP_SHOW_HEX;
    } else if (strpbrk(format, ".,")) { /* "dd.d" divides by ten, although its formula is x */
        field->display = OTP_SHOW_SCALED;
        field->scale = 0.1;
    }
    return true;
}

static bool read_limit(const char *cell, enum otp_type type, double *limit)
{
    if (!(otp_hex_prefixed(cell) ? otp_hex_parse(cell, limit) : otp_decimal_parse(cell, limit)))
        return false;
    *limit = fmin(fmax(*limit, types[type].min), types[type].max);
    return true;
}

static bool read_limits(const struct otp_gg_row *row, struct otp_field *field,
                        struct otp_error *error)
{
    if (!read_limit(row->cell[OTP_GG_MIN], field->type, &field->min) ||
        !read_limit(row->cell[OTP_GG_MAX], field->type, &field->max) || field->min > field->max)
        return otp_fail(error, "bad_table",
                        "Minimum Value and Maximum Value are not a range. " EXPORT_AGAIN);
    return true;
}

/* The Flags cell as otp_field's `bits`, for the caller to free; NULL unless it names each bit. */
static char *read_bits(const char *cell, const struct otp_field *field)
{
    otp_auto_buffer bits = {0};
    size_t count = 0;

    for (const char *name = cell; *name; count++) {
        size_t length = strcspn(name, "|");
        otp_autofree char *whole = otp_format("%.*s", (int)length, name);
        otp_autofree char *folded = otp_name_fold(whole);

        if (!is_plain_name(name, length))
            return NULL;
        otp_buffer_printf(&bits, "%s%s", count ? "|" : "",
                          otp_starts_with(folded, "rsvd") ? "-" : whole);
        name += length + (name[length] == '|');
    }
    return count == otp_field_size(field) * 8 ? otp_buffer_take(&bits) : NULL;
}

static bool same_names(const char *a, const char *b)
{
    otp_autofree char *folded_a = otp_name_fold(a);
    otp_autofree char *folded_b = otp_name_fold(b);

    return strcmp(folded_a, folded_b) == 0;
}

/* A unit whose symbol was garbled has to give the same table as a clean one. */
static const char *known_unit(const struct otp_part *reference, const char *cell)
{
    otp_part_each_field (field, reference) {
        if (strcmp(field->unit, cell) == 0)
            return field->unit;
    }
    otp_part_each_field (field, reference) {
        if (field->display != OTP_SHOW_HEX && otp_unit_matches(field, cell))
            return field->unit;
    }
    return is_plain_name(cell, strlen(cell)) ? cell : "";
}

/* People type their settings into Default Value, so it is the preset only where no other is known.
 */
static bool describe_new_field(const struct otp_gg_row *row, const struct builder *builder,
                               struct otp_field *field, struct otp_error *error)
{
    field->unit = known_unit(builder->reference.part, row->cell[OTP_GG_UNIT]);
    if (!read_limits(row, field, error))
        return false;

    double preset;
    field->preset = field->min;
    if (!otp_value_from_cell(field, row->cell[OTP_GG_DEFAULT], &preset, error))
        return false;
    field->preset = preset;
    return true;
}

static bool describe_known_field(const struct otp_gg_row *row, const struct otp_field *there,
                                 struct otp_field *field, struct otp_error *error)
{
    field->unit = there->unit;
    field->preset = there->preset;
    field->flags = there->flags;
    field->bits = there->bits;
    field->min = there->min;
    field->max = there->max;

    /* Spreadsheets round a float's limits. */
    return field->type == OTP_F4 || (field->flags & OTP_FIELD_SECRET) ||
           read_limits(row, field, error);
}

/* Returns false if the field's bytes or name are taken. */
static bool place(struct builder *builder, const struct otp_field *field)
{
    otp_autofree char *folded = otp_name_fold(field->key);
    size_t offset = field->address - builder->start;
    size_t size = otp_field_size(field);

    if (memchr(builder->taken + offset, true, size) || json_object_get(builder->keys, folded))
        return false;
    memset(builder->taken + offset, true, size);
    json_object_set_new(builder->keys, folded, json_true());
    builder->entries[offset] = otp_table_entry(field);
    return true;
}

static bool add_field(struct builder *builder, const struct otp_field *field,
                      const struct otp_field *there, struct otp_error *error)
{
    if (!place(builder, field))
        return otp_fail(error, "repeated_field",
                        "An earlier row has this name or this address. Keep one of the two.");
    if (there && (!builder->last || there > builder->last))
        builder->last = there;
    return true;
}

static bool has_plain_names(const struct otp_gg_row *row)
{
    for (size_t column = OTP_GG_CLASS; column <= OTP_GG_NAME; column++) {
        if (!is_plain_name(row->cell[column], strlen(row->cell[column])))
            return false;
    }
    return true;
}

static bool add_row(struct builder *builder, const struct otp_gg_row *row, const char *key,
                    struct otp_error *error)
{
    const struct otp_field *named = otp_name_find(&builder->reference, key);
    struct otp_field field = {.key = named ? named->key : key};

    if (!named && !has_plain_names(row))
        return otp_fail(
            error, "bad_table",
            "A field needs a class, a subclass and a name of plain ASCII. " EXPORT_AGAIN);
    if (!read_place(row, builder, &field, error))
        return false;

    const struct otp_field *there = otp_part_field_at(builder->reference.part, field.address);
    if (!check_against_reference(builder, &field, named, there, error) ||
        !read_display(row, &field, error) ||
        !(there ? describe_known_field(row, there, &field, error)
                : describe_new_field(row, builder, &field, error)))
        return false;

    otp_autofree char *bits = read_bits(row->cell[OTP_GG_FLAGS], &field);
    if (bits && field.type != OTP_F4 && !(field.bits && same_names(bits, field.bits)))
        field.bits = bits;
    return add_field(builder, &field, there, error);
}

static bool has_plain_bits(const struct otp_field *field)
{
    size_t count = 1;

    for (const char *at = field->bits; (at = strchr(at, '|')); at++)
        count++;
    return field->type != OTP_F4 && count == otp_field_size(field) * 8 &&
           !field->bits[strspn(field->bits, PLAIN_BYTES "|")];
}

/* Whether a row could have given this field. */
static bool is_plain_field(const struct otp_field *field)
{
    double min = types[field->type].min, max = types[field->type].max;
    bool is_converted = field->display == OTP_SHOW_SCALED || field->display == OTP_SHOW_RECIPROCAL;

    return is_plain_name(field->key, 1) && strlen(field->key) <= 3 * NAME_LIMIT + 2 &&
           !field->key[strspn(field->key, PLAIN_BYTES ":")] && strchr(field->key, ':') &&
           (!field->bits || has_plain_bits(field)) && (!is_converted || field->scale > 0) &&
           min <= field->min && field->min <= field->max && field->max <= max &&
           min <= field->preset && field->preset <= max;
}

/* What the station knows of a field counts, and not what the table says of it. */
static bool add_again(struct builder *builder, struct otp_field field, struct otp_error *error)
{
    const struct otp_field *named = otp_name_find(&builder->reference, field.key);
    const struct otp_field *there = otp_part_field_at(builder->reference.part, field.address);

    if (!is_plain_field(&field))
        return otp_fail(error, "bad_table", "An entry of \"table\" was changed. " EXPORT_AGAIN);
    field.key = named ? named->key : field.key;
    field.unit = there ? there->unit : known_unit(builder->reference.part, field.unit);
    field.preset = there ? there->preset : field.preset;
    field.flags = there ? there->flags : 0;
    return check_against_reference(builder, &field, named, there, error) &&
           add_field(builder, &field, there, error);
}

static void start(struct builder *builder, const struct otp_part *reference)
{
    *builder = (struct builder){.keys = json_object()};
    otp_names_init(&builder->reference, reference);
    otp_part_span(reference, &builder->start, &builder->end);
    builder->entries = otp_alloc(builder->end - builder->start, sizeof(json_t *));
    builder->taken = otp_alloc(builder->end - builder->start, sizeof(*builder->taken));
}

static void refuse(struct builder *builder, const char *key, unsigned line,
                   const struct otp_error *error, json_t *findings)
{
    const struct otp_field *named = otp_name_find(&builder->reference, key);
    otp_autofree char *name =
        named ? otp_strdup(named->key) : otp_name_mask_keys(builder->reference.part, key);

    otp_findings_add(findings, OTP_ERROR, error->code, line, name, "%s", error->message);
    builder->has_errors = true;
}

/* A flow needs the keys, and the rows after the file's last one count as missing, not as absent. */
static json_t *finish(struct builder *builder)
{
    const struct otp_part *reference = builder->reference.part;
    json_auto_t *table = json_array();

    otp_part_each_field (field, reference) {
        if ((field->flags & OTP_FIELD_SECRET) || !builder->last || field > builder->last)
            place(builder, field);
    }
    for (size_t offset = 0; offset < builder->end - builder->start; offset++) {
        if (builder->entries[offset])
            json_array_append_new(table, builder->entries[offset]);
    }
    free(builder->taken);
    free(builder->entries);
    json_decref(builder->keys);
    otp_names_release(&builder->reference);
    return builder->has_errors ? NULL : json_incref(table);
}

json_t *otp_gg_table(const struct otp_gg_file *file, const struct otp_part *reference,
                     json_t *findings)
{
    struct builder builder;
    struct otp_error error;

    start(&builder, reference);
    for (const struct otp_gg_row *row = file->rows; row < file->rows + file->row_count; row++) {
        otp_autofree char *key = otp_gg_row_key(row);
        if (!add_row(&builder, row, key, &error))
            refuse(&builder, key, row->line, &error, findings);
    }
    return finish(&builder);
}

json_t *otp_table_again(const struct otp_part *part, const struct otp_part *reference,
                        json_t *findings)
{
    struct builder builder;
    struct otp_error error;

    start(&builder, reference);
    for (size_t i = 0; i < part->field_count && !builder.has_errors; i++) {
        if (!add_again(&builder, part->fields[i], &error))
            refuse(&builder, part->fields[i].key, 0, &error, findings);
    }
    return finish(&builder);
}
