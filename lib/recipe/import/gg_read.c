#include "lib/recipe/import/gg_read.h"

#include <string.h>

#include "lib/flow/family.h"
#include "lib/recipe/value.h"

static const struct otp_part *part_numbered(unsigned number)
{
    const struct otp_part *part = NULL;

    for (const struct otp_family *const *family = otp_families; !part && *family; family++)
        part = otp_part_numbered(*family, number);
    return part;
}

bool otp_gg_check_header(const struct otp_gg_file *file, const char *part_name,
                         uint16_t device_number, json_t *findings)
{
    const struct otp_gg_fact *number = &file->device_number;

    if (number->line && number->value > 0 && device_number && number->value != device_number) {
        const struct otp_part *source = part_numbered((unsigned)number->value);
        otp_findings_add(findings, OTP_ERROR, "wrong_part", number->line, NULL,
                         "The file is from device number %04X (%s), but a %s is %04X. Choose the "
                         "file's part, or export the settings from a %s.",
                         (unsigned)number->value, source ? source->name : "another part", part_name,
                         device_number, part_name);
        return false;
    }

    for (const struct otp_family *const *family = otp_families; *family; family++) {
        if (!(*family)->bqz_device_number ||
            file->bqz_device_number.value != (*family)->bqz_device_number ||
            !file->bqz_version.line || file->bqz_version.value >= (*family)->oldest_bqz_version)
            continue;
        otp_findings_add(findings, OTP_ERROR, "obsolete_definition", file->bqz_version.line, NULL,
                         "The file was made with BQStudio's obsolete definition %s, whose "
                         "addresses and units do not match production chips. Install definition "
                         "(.bqz) %s or later, enter the settings again and export them.",
                         otp_decimal(file->bqz_version.value).text,
                         otp_decimal((*family)->oldest_bqz_version).text);
        return false;
    }
    return true;
}

/* A part that has registers and no classes is matched by the name alone. */
static const struct otp_field *find_field(const struct otp_names *names,
                                          const struct otp_gg_row *row)
{
    otp_autofree char *key = otp_gg_row_key(row);
    const struct otp_field *field = otp_name_find(names, key);

    if (field)
        return field;
    field = otp_name_find(names, row->cell[OTP_GG_NAME]);
    return field && !strchr(field->key, ':') ? field : NULL;
}

static size_t count_known_rows(const struct otp_gg_file *file, const struct otp_names *names)
{
    size_t known = 0;

    for (size_t i = 0; i < file->row_count; i++)
        known += find_field(names, &file->rows[i]) != NULL;
    return known;
}

bool otp_gg_names_a_field(const struct otp_gg_file *file, const struct otp_part *part)
{
    struct otp_names names;

    otp_names_init(&names, part);
    size_t known = count_known_rows(file, &names);
    otp_names_release(&names);
    return known > 0;
}

/* Whether the file has each of the part's fields, in the part's order, and no more. */
static bool is_whole_export_of(const struct otp_gg_file *file, const struct otp_part *part)
{
    struct otp_names names;
    size_t same = 0;

    if (file->row_count != part->field_count)
        return false;
    otp_names_init(&names, part);
    while (same < file->row_count && find_field(&names, &file->rows[same]) == &part->fields[same])
        same++;
    otp_names_release(&names);
    return same == file->row_count;
}

static bool is_unconfirmed(const struct otp_part *part)
{
    return otp_part_find(part->name) != part;
}

/* A file that was exported with no chip attached names no part, but its rows tell. */
static bool check_rows_suit_part(const struct otp_gg_file *file, struct otp_intake *intake)
{
    const struct otp_part *part = intake->part;
    size_t known = count_known_rows(file, &intake->names);

    if ((known == part->field_count && known == file->row_count) || is_unconfirmed(part))
        return true;
    for (const struct otp_part *const *other = part->family->parts; *other; other++) {
        if (!is_whole_export_of(file, *other))
            continue;
        otp_findings_add(intake->findings, OTP_ERROR, "wrong_part", 0, NULL,
                         "The file has the %zu fields of a %s, but a %s has %zu. Choose the "
                         "file's part, or export the settings from a %s.",
                         file->row_count, (*other)->name, part->name, part->field_count,
                         part->name);
        return false;
    }
    if (known * 2 < file->row_count && file->row_count - known > 10) {
        otp_findings_add(intake->findings, OTP_ERROR, "wrong_part", 0, NULL,
                         "Only %zu of the file's %zu rows are fields of a %s. Choose the file's "
                         "part, or restore the class, subclass and name columns.",
                         known, file->row_count, part->name);
        return false;
    }
    return true;
}

static bool check_unit(const struct otp_field *field, const char *cell, struct otp_error *error)
{
    if (otp_unit_matches(field, cell))
        return true;

    otp_autofree char *found = field->flags & OTP_FIELD_SECRET ? otp_strdup("something else")
                                                               : otp_name_mask_keys(NULL, cell);
    return otp_fail(error, "wrong_unit",
                    "This field's unit is %s, but the row has %s. Give the value in the field's "
                    "unit, and correct the unit's cell.",
                    *field->unit ? field->unit : "none (—)", found);
}

/* The columns that only the long layouts have. */
static bool check_definition(const struct otp_field *field, const struct otp_gg_row *row,
                             struct otp_error *error)
{
    const char *address = row->cell[OTP_GG_ADDRESS];
    const char *length = row->cell[OTP_GG_LENGTH];
    double number;

    if (*address && (!otp_hex_parse(address, &number) || number != field->address) &&
        (!otp_decimal_parse(address, &number) || number != field->address))
        return otp_fail(error, "wrong_address",
                        "This field is at address 0x%04X, but the row gives another. Export the "
                        "file again with BQStudio's current definition of the part.",
                        field->address);
    if (*length && (!otp_decimal_parse(length, &number) || number != (double)otp_field_size(field)))
        return otp_fail(error, "wrong_size",
                        "This field's Data Length is %zu, but the row gives another. Export the "
                        "file again with BQStudio's current definition of the part.",
                        otp_field_size(field));
    if (otp_decimal_parse(row->cell[OTP_GG_FORMAT], &number) ||
        otp_hex_prefixed(row->cell[OTP_GG_FORMAT]))
        return otp_fail(error, "bad_row",
                        "The row's cells have shifted, as when a decimal comma splits a value in "
                        "two. Write the value with a decimal point.");
    return true;
}

static void read_row(const struct otp_gg_row *row, struct otp_intake *intake)
{
    const struct otp_field *field = find_field(&intake->names, row);
    struct otp_error error;
    double value;

    if (!field && !*row->cell[OTP_GG_NAME]) {
        otp_findings_add(intake->findings, OTP_ERROR, "bad_row", row->line, NULL,
                         "The line names no field. Restore its class, subclass and name, or start "
                         "it with * if it is a comment.");
    } else if (!field) {
        otp_autofree char *key = otp_gg_row_key(row);
        otp_intake_refuse_row(intake, key, row->line);
    } else if (otp_intake_claim(intake, field, row->line)) {
        if (check_definition(field, row, &error) &&
            check_unit(field, row->cell[OTP_GG_UNIT], &error) &&
            otp_value_from_cell(field, row->cell[OTP_GG_VALUE], &value, &error))
            otp_intake_put(intake, field, value);
        else
            otp_intake_refuse(intake, field, row->line, &error);
    }
}

bool otp_gg_read(const struct otp_gg_file *file, struct otp_intake *intake)
{
    if (!check_rows_suit_part(file, intake))
        return false;
    for (size_t i = 0; i < file->row_count; i++)
        read_row(&file->rows[i], intake);
    return true;
}
