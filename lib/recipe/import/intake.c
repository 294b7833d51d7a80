#include "lib/recipe/import/intake.h"

#include <stdlib.h>
#include <string.h>

#include "lib/flow/family.h"
#include "lib/recipe/import/field_name.h"
#include "lib/recipe/value.h"

#define ERROR_LIMIT 100 /* names that fit no field; each takes a search of the whole table */

void otp_intake_init(struct otp_intake *intake, const struct otp_part *part, json_t *findings)
{
    *intake = (struct otp_intake){
        .part = part,
        .findings = findings,
        .settings = otp_alloc(part->field_count, sizeof(*intake->settings)),
        .lines = otp_alloc(part->field_count, sizeof(*intake->lines)),
        .in_json = otp_alloc(part->field_count, sizeof(*intake->in_json)),
    };
    otp_names_init(&intake->names, part);
}

void otp_intake_release(struct otp_intake *intake)
{
    otp_names_release(&intake->names);
    free(intake->in_json);
    free(intake->lines);
    explicit_bzero(intake->settings, intake->part->field_count * sizeof(*intake->settings));
    free(intake->settings);
}

void otp_intake_refuse(struct otp_intake *intake, const struct otp_field *field, unsigned line,
                       const struct otp_error *error)
{
    otp_findings_add(intake->findings, OTP_ERROR, error->code, line, field ? field->key : NULL,
                     "%s", error->message);
}

static const struct otp_part *sibling_with(const struct otp_part *part, const char *key)
{
    for (const struct otp_part *const *sibling = part->family->parts; *sibling; sibling++) {
        if (otp_part_field(*sibling, key))
            return *sibling;
    }
    return NULL;
}

/* The caller frees it. */
static char *fix_for_unknown(const struct otp_intake *intake, const char *name)
{
    const struct otp_part *sibling = sibling_with(intake->part, name);
    const struct otp_field *nearest = otp_name_nearest(&intake->names, name);
    size_t start, end;
    double address;

    otp_part_span(intake->part, &start, &end);
    if (sibling)
        return otp_format("A %s has: choose that part, or remove the field.", sibling->name);
    if (otp_hex_parse(name, &address))
        return otp_format("Its fields lie at 0x%04zX to 0x%04zX.", start, end - 1);
    if (nearest)
        return otp_format("Did you mean \"%s\"?", nearest->key);
    return otp_strdup("Correct the name, or remove the field.");
}

void otp_intake_refuse_row(struct otp_intake *intake, const char *unknown_key, unsigned line)
{
    otp_autofree char *shown = otp_name_mask_keys(intake->part, unknown_key);
    otp_autofree char *fix = fix_for_unknown(intake, unknown_key);

    otp_findings_add(intake->findings, OTP_ERROR, "unknown_field", line, shown,
                     "A %s has no field \"%s\". %s", intake->part->name, shown, fix);
}

/* NULL with an error, whose code is `code` unless that is NULL. */
static const struct otp_field *find_field(struct otp_intake *intake, const char *name,
                                          const char *code)
{
    struct otp_error error;
    bool is_loose;

    if (intake->bad_names == ERROR_LIMIT)
        return NULL;

    const struct otp_field *field = otp_field_named(intake->part, name, &is_loose, &error);
    intake->bad_names += !field;
    if (field && !is_loose)
        return field;

    otp_autofree char *shown = otp_name_mask_keys(intake->part, name);
    if (field) {
        otp_findings_add(intake->findings, OTP_NOTE, "name_taken_as", 0, field->key,
                         "\"%s\" is taken as this field, which is the one that fits.", shown);
        return field;
    }

    otp_autofree char *fix =
        otp_error_is(&error, "unknown_field") ? fix_for_unknown(intake, name) : NULL;
    otp_findings_add(intake->findings, OTP_ERROR, code ? code : error.code, 0, shown, "%s%s%s",
                     error.message, fix ? " " : "", fix ? fix : "");
    return NULL;
}

static void take_setting(struct otp_intake *intake, const struct otp_field *field,
                         const json_t *json)
{
    size_t index = (size_t)(field - intake->part->fields);
    struct otp_error error;
    double value;

    if (intake->in_json[index])
        otp_findings_add(intake->findings, OTP_ERROR, "repeated_field", 0, field->key,
                         "\"settings\" has this field twice, spelt in two ways. Keep one.");
    else if (field->flags & OTP_FIELD_COMPUTED)
        otp_findings_add(intake->findings, OTP_ERROR, "computed_field", 0, field->key,
                         "A recipe cannot choose this field's value. Remove it from \"settings\".");
    else if (otp_value_from_json(field, json, &value, &error))
        intake->settings[index] = (struct otp_setting){true, value};
    else
        otp_intake_refuse(intake, field, 0, &error);
    intake->in_json[index] = true;
}

void otp_intake_take_json(struct otp_intake *intake, const json_t *settings)
{
    const char *key;
    json_t *value;

    json_object_foreach ((json_t *)settings, key, value) {
        const struct otp_field *field = find_field(intake, key, NULL);
        if (field)
            take_setting(intake, field, value);
    }
}

static json_t *plain_limits(const struct otp_field *field, json_t *limits)
{
    json_t *plain = json_copy(limits), *value;
    const char *name;

    json_object_foreach (limits, name, value)
        json_object_set_new(plain, name, otp_value_plain(field, value));
    return plain;
}

json_t *otp_intake_unit_fields(struct otp_intake *intake, json_t *unit_fields)
{
    json_t *by_key = json_object(), *limits;
    const char *name;

    json_object_foreach (unit_fields, name, limits) {
        const struct otp_field *field = find_field(intake, name, "bad_unit_fields");

        if (field && json_object_get(by_key, field->key))
            otp_findings_add(intake->findings, OTP_ERROR, "bad_unit_fields", 0, field->key,
                             "unit_fields has this field twice, spelt in two ways. Keep one.");
        else if (field)
            json_object_set_new(by_key, field->key, plain_limits(field, limits));
    }
    return by_key;
}

bool otp_intake_claim(struct otp_intake *intake, const struct otp_field *field, unsigned line)
{
    size_t index = (size_t)(field - intake->part->fields);

    if (intake->in_json[index] || (field->flags & OTP_FIELD_COMPUTED))
        return false;
    if (intake->lines[index]) {
        otp_findings_add(intake->findings, OTP_ERROR, "repeated_field", line, field->key,
                         "Line %u has this field already. Keep one of the two.",
                         intake->lines[index]);
        return false;
    }
    intake->lines[index] = line;
    return true;
}

void otp_intake_put(struct otp_intake *intake, const struct otp_field *field, double value)
{
    if (!(field->flags & OTP_FIELD_TRIM))
        intake->settings[field - intake->part->fields] = (struct otp_setting){true, value};
    else if (value != field->preset)
        intake->gains_left_out++;
}

static void report_missing(struct otp_intake *intake, bool keys_expected)
{
    const struct otp_part *part = intake->part;
    unsigned unneeded =
        OTP_FIELD_TRIM | OTP_FIELD_COMPUTED | (keys_expected ? 0 : OTP_FIELD_SECRET);
    const struct otp_field *first = NULL;
    size_t missing = 0;

    for (size_t i = 0; i < part->field_count; i++) {
        if (intake->lines[i] || intake->in_json[i] || (part->fields[i].flags & unneeded))
            continue;
        if (!missing++)
            first = &part->fields[i];
    }
    if (first)
        otp_findings_add(intake->findings, OTP_CONSENT, "missing_fields", 0, first->key,
                         "The file lacks %zu of a %s's fields, the first being \"%s\". It may "
                         "have been cut short. Export it again, or consent to leaving those fields "
                         "as each chip has them.",
                         missing, part->name, first->key);
}

void otp_intake_end_file(struct otp_intake *intake, bool keys_expected)
{
    report_missing(intake, keys_expected);
    if (intake->gains_left_out)
        otp_findings_add(intake->findings, OTP_NOTE, "gains_left_out", 0, NULL,
                         "The file holds %u factory gains of the one chip that it was read from. "
                         "They are left out, so that each chip keeps its own.",
                         intake->gains_left_out);
}
