#include "lib/recipe/rule.h"

#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"

int otp_draft_at(const struct otp_draft *draft, uint16_t address)
{
    const struct otp_field *field = otp_part_field_at(draft->recipe->part, address);

    return field ? (int)otp_draft_value(draft, field) : 0;
}

static bool holds(const struct otp_draft *draft, const struct otp_condition *condition)
{
    const struct otp_part *part = draft->recipe->part;
    const struct otp_field *field = otp_part_field_at(part, condition->address);
    int value = field ? (int)otp_draft_value(draft, field) & condition->mask : 0;

    switch (field ? condition->test : OTP_TEST_NOTHING) {
    case OTP_TEST_NOTHING:
        return false;
    case OTP_TEST_EQUAL:
        return value == condition->value;
    case OTP_TEST_UNEQUAL:
        return value != condition->value;
    case OTP_TEST_ABOVE:
        return value > condition->value;
    case OTP_TEST_NAMED:
        return draft->settings[field - part->fields].set;
    case OTP_TEST_CHANGED:
        return value != field->preset;
    default:
        field = otp_part_field_at(part, (uint16_t)condition->value);
        return field &&
               value < otp_draft_value(draft, field) + (condition->test == OTP_TEST_UP_TO_FIELD);
    }
}

static bool is_broken(const struct otp_draft *draft, const struct otp_rule *rule)
{
    for (size_t i = 0; i < OTP_COUNT(rule->when) && rule->when[i].test != OTP_TEST_NOTHING; i++) {
        if (!holds(draft, &rule->when[i]))
            return false;
    }
    return true;
}

void otp_rules_check(const struct otp_draft *draft, enum otp_severity severity,
                     const char *document, const struct otp_rule *rules, size_t count)
{
    for (const struct otp_rule *rule = rules; rule < rules + count; rule++) {
        const struct otp_condition *first = &rule->when[0];
        otp_autofree char *values = NULL;

        if (!is_broken(draft, rule))
            continue;
        if (first->test == OTP_TEST_BELOW_FIELD || first->test == OTP_TEST_UP_TO_FIELD)
            values = otp_format(" The two are %d and %d.", otp_draft_at(draft, first->address),
                                otp_draft_at(draft, (uint16_t)first->value));
        otp_draft_report(draft, severity, rule->code,
                         otp_part_field_at(draft->recipe->part, first->address), "%s (%s %s).%s",
                         rule->message, document, rule->section, values ? values : "");
    }
}

bool otp_draft_has_presets(const struct otp_draft *draft)
{
    otp_part_each_field (field, draft->recipe->part) {
        if (otp_draft_value(draft, field) != field->preset)
            return false;
    }
    return true;
}

void otp_report_blank_settings(const struct otp_draft *draft)
{
    const struct otp_recipe *recipe = draft->recipe;

    /* After an error, the settings are not those that were meant. */
    if (otp_findings_have(draft->findings, OTP_ERROR) || draft->derived_keys ||
        recipe->calibration || json_array_size(recipe->manu_data) > 0 ||
        json_object_size(recipe->unit_fields) > 0)
        return;
    otp_draft_report(
        draft, OTP_WARNING, "nothing_to_burn", NULL,
        "Every setting is as in a blank chip, so %s. Check that this is the right file.",
        recipe->part->family->permanent
            ? "a blank board passes with no burn, and has only TI's defaults"
            : "a board is tested with TI's defaults only");
}

/* The mask of the field's bit with this name, or 0. The field may be NULL. */
static int bit_named(const struct otp_field *field, const char *name)
{
    int mask = 0;

    for (const char *at = field ? field->bits : NULL; at; at = strchr(at, '|')) {
        at += *at == '|';
        mask = mask << 1 | (strcspn(at, "|") == strlen(name) && otp_starts_with(at, name));
    }
    return mask;
}

static bool opens_no_fet(const struct otp_draft *draft, const char *name, const uint16_t *actions)
{
    bool could = false;

    for (; *actions; actions++) {
        int bit = bit_named(otp_part_field_at(draft->recipe->part, *actions), name);
        if (otp_draft_at(draft, *actions) & bit)
            return false;
        could |= bit != 0;
    }
    return could;
}

void otp_check_fet_actions(const struct otp_draft *draft, uint16_t enabled, const uint16_t *actions,
                           const char *source)
{
    /* The watchdog is often there to restart the host, and TI's default leaves REGOUT out. */
    static const char *const exempt[] = {"-", "HWD", "HWDF", "REGOUT"};
    const struct otp_field *field = otp_part_field_at(draft->recipe->part, enabled);
    otp_autofree char *names = otp_strdup(field ? field->bits : NULL);
    otp_auto_buffer list = {0};
    bool any_acts = false;

    for (char *rest = names, *name; (name = strsep(&rest, "|"));) {
        if (otp_name_index(exempt, OTP_COUNT(exempt), name) < 0 &&
            otp_draft_at(draft, enabled) & bit_named(field, name) &&
            opens_no_fet(draft, name, actions))
            otp_buffer_printf(&list, "%s%s", list.length ? ", " : "", name);
    }
    for (const uint16_t *action = actions; *action; action++)
        any_acts |= otp_draft_at(draft, *action) != 0;

    /* With no action at all, the design leaves the FETs to its host. */
    if (list.length)
        otp_draft_report(draft, any_acts ? OTP_WARNING : OTP_NOTE, "opens_no_fet", field,
                         "These protections are on, but open no FET: %s. Set their bits in the FET "
                         "Protections, unless a host opens the FETs (%s).",
                         list.data, source);
}
