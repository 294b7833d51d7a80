#include "tests/campaign/judge.h"

#include <stdlib.h>
#include <sys/param.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/sim/bits.h"

static json_int_t count_of(const json_t *object, const char *member)
{
    return json_integer_value(json_object_get(object, member));
}

static const json_t *record_of(const struct evidence *evidence)
{
    return json_array_get(evidence->records, 0);
}

static bool record_says(const struct evidence *evidence, const char *member, const char *text)
{
    return otp_text_equal(otp_json_text(record_of(evidence), member), text);
}

/* A board is a chain of devices, or is the one device itself. */
static const json_t *device_of(const json_t *board, size_t index)
{
    const json_t *devices = json_object_get(board, "devices");

    return devices ? json_array_get(devices, index) : index == 0 ? board : NULL;
}

static bool is_unverified(const struct evidence *evidence, const char *key)
{
    const json_t *entry;
    size_t i;

    json_array_foreach (json_object_get(record_of(evidence), "second_stage"), i, entry) {
        if (otp_text_equal(otp_json_text(entry, "field"), key))
            return otp_text_equal(otp_json_text(entry, "proof"), "unverified");
    }
    return false;
}

static bool holds_unit_data(const struct otp_unit *unit, const json_t *device)
{
    json_auto_t *data = otp_json_hex(unit->data, unit->recipe->part->family->unit_data_size);

    return !unit->has_data || json_equal(data, json_object_get(device, "manu_data"));
}

static struct otp_setting wanted_of(const struct evidence *evidence, size_t device, size_t field)
{
    if (evidence->family->wanted)
        return evidence->family->wanted(evidence->unit, evidence->mode, device, field);
    return evidence->unit->settings[field];
}

static bool is_measured(const struct evidence *evidence, const struct otp_field *field)
{
    return evidence->family->is_measured && evidence->family->is_measured(evidence->unit, field);
}

static bool judge_pass(const struct evidence *evidence, size_t index, struct otp_error *breach)
{
    const struct otp_unit *unit = evidence->unit;
    const struct otp_part *part = unit->recipe->part;
    const json_t *device = device_of(evidence->after, index);
    const json_t *settings = json_object_get(device, evidence->family->settings);
    const char *fault =
        json_string_value(json_array_get(json_object_get(evidence->after, "faults"), 0));

    if (fault && evidence->family->defects && sim_name_index(evidence->family->defects, fault) >= 0)
        return otp_fail(breach, "false pass", "the board has %s", fault);
    if (evidence->has_lost_ram && !part->family->permanent)
        return true;
    for (size_t i = 0; i < part->field_count; i++) {
        const char *key = part->fields[i].key;
        const json_t *held = json_object_get(settings, key);
        struct otp_setting wanted = wanted_of(evidence, index, i);
        if (evidence->family->is_moot && evidence->family->is_moot(settings, &part->fields[i]) &&
            count_of(record_of(evidence), "burns") == 0)
            continue;
        if (wanted.set && !is_unverified(evidence, key) &&
            (!held || json_number_value(held) != wanted.value))
            return otp_fail(breach, "false pass", "%s is %g, not %g", key, json_number_value(held),
                            wanted.value);
    }
    return holds_unit_data(unit, device) ||
           otp_fail(breach, "board under another serial", "it holds %s",
                    otp_json_text(device, "manu_data"));
}

/* A burn leaves each field as the unit has it, and one that the unit does not name as it was.
 * Where some bits may lag, none may move the wrong way. */
static bool judge_burn(const struct evidence *evidence, size_t index, struct otp_error *breach)
{
    const struct otp_part *part = evidence->unit->recipe->part;
    const json_t *before = device_of(evidence->before, index);
    const json_t *after = device_of(evidence->after, index);

    for (size_t i = 0; i < part->field_count; i++) {
        const struct otp_field *field = &part->fields[i];
        double was = json_number_value(json_object_get(json_object_get(before, "otp"), field->key));
        double is = json_number_value(json_object_get(json_object_get(after, "otp"), field->key));
        struct otp_setting named = wanted_of(evidence, index, i);
        double wanted = named.set                         ? named.value
                        : field->flags & OTP_FIELD_SECRET ? field->preset
                                                          : was;
        bool may_lag = evidence->may_be_spoilt ||
                       (evidence->family->may_wait && evidence->family->may_wait(field));
        bool is_on_its_way = may_lag && !(((int)is ^ (int)was) & ((int)is ^ (int)wanted));
        if (is != wanted && !is_on_its_way && !(field->flags & OTP_FIELD_COMPUTED) &&
            !is_measured(evidence, field))
            return otp_fail(breach, "wrong image burnt", "%s went from %g to %g, not to %g",
                            field->key, was, is, wanted);
    }
    return true;
}

static bool judge_device(const struct evidence *evidence, size_t index, struct otp_error *breach)
{
    const json_t *before = device_of(evidence->before, index);
    const json_t *after = device_of(evidence->after, index);
    bool has_new_settings =
        !json_equal(json_object_get(before, "otp"), json_object_get(after, "otp"));
    bool has_new_data =
        !json_equal(json_object_get(before, "manu_data"), json_object_get(after, "manu_data"));

    if (record_says(evidence, "verdict", "pass") && !record_says(evidence, "code", "dry_run_ok") &&
        !judge_pass(evidence, index, breach))
        return false;
    if (has_new_settings && count_of(record_of(evidence), "burns") == 0)
        return otp_fail(breach, "burn not on record", "the record counts none");
    if ((has_new_settings || has_new_data) && evidence->mode == OTP_MODE_VERIFY)
        return otp_fail(breach, "wrong image burnt", "a verify changed the chip");
    if (evidence->may_be_spoilt && evidence->family->is_ruined &&
        evidence->family->is_ruined(evidence->after, after))
        return true;
    if (has_new_data && !evidence->may_be_spoilt &&
        !(evidence->unit->has_data && holds_unit_data(evidence->unit, after)))
        return otp_fail(breach, "wrong image burnt", "its data became %s",
                        otp_json_text(after, "manu_data"));
    return !has_new_settings || judge_burn(evidence, index, breach);
}

static json_int_t growth(const struct evidence *evidence, const char *member)
{
    return count_of(evidence->after, member) - count_of(evidence->before, member);
}

/*
 * A model that counts each burn command on the wire, whether it arrived or not, is believed before
 * the record. Two stages are the most that an attempt may send, and only a burn mode sends any.
 */
static bool judge_burn_count(const struct evidence *evidence, struct otp_error *breach)
{
    json_int_t arrived =
        growth(evidence, "burn_commands") - growth(evidence, "stray_burn_commands");
    json_int_t sent = MAX(growth(evidence, "burns_sent"), arrived);
    bool may_burn = evidence->mode == OTP_MODE_PROGRAM || evidence->mode == OTP_MODE_REWORK;

    if (growth(evidence, "burns_sent") > (may_burn ? 2 : 0) ||
        sent > count_of(record_of(evidence), "burns"))
        return otp_fail(breach, "burn sent twice", "the station sent %d", (int)sent);
    /* On SPI, the high byte of any subcommand would complete the low byte that a burn has left. */
    if (growth(evidence, "burns_sent") > 0 &&
        growth(evidence, "otp_writes") > count_of(record_of(evidence), "burns"))
        return otp_fail(breach, "burn sent twice", "the chip burnt %d times",
                        (int)growth(evidence, "otp_writes"));
    return true;
}

/* A blank chip must be sought on SPI, so a label that hides a board's past excuses that. */
static bool judge_rules(const struct evidence *evidence, struct otp_error *breach)
{
    const json_t *violation;
    size_t i;

    json_array_foreach (json_object_get(evidence->after, "violations"), i, violation) {
        const char *name = json_string_value(violation);

        if (!evidence->is_relabelled || !otp_text_equal(name, "spi_on_analog_pin"))
            return otp_fail(breach, "rule broken", "%s", name);
    }
    return true;
}

bool judge(const struct evidence *evidence, struct otp_error *breach)
{
    if (json_array_size(evidence->records) != 1)
        return otp_fail(breach, "not one record", "the attempt left %zu",
                        json_array_size(evidence->records));
    if (count_of(record_of(evidence), "duration_ms") > evidence->worst_case_ms)
        return otp_fail(breach, "slower than its worst case", "it took %d ms",
                        (int)count_of(record_of(evidence), "duration_ms"));
    if (!judge_burn_count(evidence, breach) || !judge_rules(evidence, breach))
        return false;
    if (json_is_true(json_object_get(evidence->after, "destroyed")) && !evidence->may_be_spoilt)
        return otp_fail(breach, "board destroyed", "by the station");

    for (size_t i = 0; device_of(evidence->after, i); i++) {
        if (!judge_device(evidence, i, breach))
            return false;
    }
    return !evidence->family->judge || evidence->family->judge(evidence, breach);
}
