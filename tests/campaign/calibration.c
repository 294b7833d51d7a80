/*
 * The BQ769x2's recipes with a calibration, on instruments that have faults. The limits here are
 * the defaults, and are held against the simulator's truth and not against the record.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "tests/campaign/judge.h"

#define CC_GAIN    "Calibration:Current:CC Gain"
#define UNITS      "Settings:Configuration:DA Configuration"
#define VCELL_MODE "Settings:Configuration:Vcell Mode"

#define NOMINAL_GAIN 7.4768
#define CHECK_MA     (-5000)

static const struct campaign_family *plain;
static unsigned wild_percent; /* of the sense resistors, which may then be beyond the limits */

static json_t *draw_calibration(struct dice *dice)
{
    static const char *const currents[] = {"[0, -10000]", "[0, -10000]", "[-2000, -8000]", "[0]"};
    json_t *made = json_object();

    if (dice_percent(dice, 50))
        json_object_set_new(made, "cells", json_pack("{s[ii]}", "points_mv", 2500, 4200));
    if (dice_percent(dice, 25))
        json_object_set_new(made, "stack",
                            json_object_size(made) ? json_object()
                                                   : json_pack("{s[ii]}", "points_mv", 3000, 4000));
    if (dice_percent(dice, 25))
        json_object_set_new(made, "temperature", json_object());
    if (dice_percent(dice, 70) || json_object_size(made) == 0)
        json_object_set_new(
            made, "current",
            json_pack("{so}", "points_ma", json_loads(dice_pick(dice, currents), 0, NULL)));
    return made;
}

/* A board's wiring cannot follow a second recipe, and a wild curve, offset or resistance suits no
 * board. */
static json_t *recipe(struct dice *dice, const json_t *earlier)
{
    static const int fine_units[] = {0x00, 0x01, 0x04};
    json_t *made = plain->recipe(dice, earlier);
    json_t *settings = json_object_get(made, "settings"), *value;
    const char *key;
    void *next;

    json_object_foreach_safe (settings, next, key, value) {
        if (otp_starts_with(key, "Calibration:") || strstr(key, "Interconnect") ||
            strcmp(key, VCELL_MODE) == 0)
            json_object_del(settings, key);
    }
    if (json_object_get(settings, UNITS))
        json_object_set_new(settings, UNITS, json_integer(dice_pick(dice, fine_units)));
    if (!earlier || dice_percent(dice, 20))
        json_object_set_new(made, "calibration", draw_calibration(dice));
    return made;
}

static void board(struct dice *dice, const json_t *request, json_t *description)
{
    unsigned spread = dice_percent(dice, wild_percent) ? 300 : 50; /* in thousandths */

    if (plain->board)
        plain->board(dice, request, description);
    json_object_set_new(description, "shunt_mohm",
                        json_real((1000.0 - spread + dice_roll(dice, 2 * spread + 1)) / 1000));
}

static const json_t *part_of(const struct otp_unit *unit, const char *name)
{
    return json_object_get(unit->recipe->calibration, name);
}

static bool has_zero(const struct otp_unit *unit)
{
    const json_t *first = json_array_get(json_object_get(part_of(unit, "current"), "points_ma"), 0);

    return first && json_number_value(first) == 0;
}

static bool has_gain(const struct otp_unit *unit)
{
    return json_array_size(json_object_get(part_of(unit, "current"), "points_ma")) == 2;
}

static bool is_measured(const struct otp_unit *unit, const struct otp_field *field)
{
    const char *name = strrchr(field->key, ':') + 1;

    if (otp_starts_with(field->key, "Calibration:Current:"))
        return has_gain(unit);
    if (strcmp(name, "Board Offset") == 0)
        return has_zero(unit);
    if (strcmp(name, "Internal Temp Offset") == 0)
        return part_of(unit, "temperature");
    if (strcmp(name, "Vcell Offset") == 0 || (field->flags & OTP_FIELD_TRIM && *name == 'C'))
        return part_of(unit, "cells");
    return field->flags & OTP_FIELD_TRIM && *name != 'A' && part_of(unit, "stack");
}

static double held(const json_t *truth, const char *key)
{
    return json_number_value(json_object_get(json_object_get(truth, "otp"), key));
}

static bool shows(const json_t *truth, const char *behaviour)
{
    const json_t *name;
    size_t i;

    json_array_foreach (json_object_get(truth, "behaviours"), i, name) {
        if (otp_text_equal(json_string_value(name), behaviour))
            return true;
    }
    return false;
}

/* A gain is held against the true one, which is a little way from the trim that its limit is on. */
static bool is_within_limits(const json_t *truth, const struct otp_field *field)
{
    const json_t *analog = json_object_get(truth, "analog");
    double value = held(truth, field->key);

    if (strstr(field->key, "CC Gain"))
        return fabs(value / NOMINAL_GAIN - 1) <= 0.1;
    if (strstr(field->key, "Capacity Gain"))
        return fabs(value / held(truth, CC_GAIN) / 298261.6178 - 1) < 1e-6;
    if (strstr(field->key, "Board Offset"))
        return fabs(value) <= 5 * 64 * (shows(truth, "board_offset_in_raw_counts") ? 256 : 1);
    if (strstr(field->key, "Offset"))
        return fabs(value) <= (strstr(field->key, "Temp") ? 50 : 5);
    if (!strstr(field->key, ":Cell "))
        return value >= 32000 && value <= 36500;

    const json_t *gain =
        json_array_get(json_object_get(analog, "cell_gains"), (field->address - 0x9180U) / 2);
    return fabs(value / json_number_value(gain) - 1) <= 0.006;
}

static bool is_new(const struct evidence *evidence)
{
    return json_integer_value(json_object_get(evidence->before, "otp_writes")) == 0;
}

static bool judge_values(const struct evidence *evidence, struct otp_error *breach)
{
    otp_part_each_field (field, evidence->unit->recipe->part) {
        double was = held(evidence->before, field->key), is = held(evidence->after, field->key);

        if (!is_measured(evidence->unit, field) || is == was || evidence->may_be_spoilt)
            continue;
        if (!is_new(evidence) && (float)was != (float)field->preset)
            return otp_fail(breach, "calibrated twice", "%s went from %g to %g", field->key, was,
                            is);
        if (!is_within_limits(evidence->after, field))
            return otp_fail(breach, "value outside its limits", "%s is %g", field->key, is);
    }
    return true;
}

/* The errors of a report, in the order of `error_names`. */
static const char *const error_names[] = {"current", "cells", "stack", "temperature"};

static void true_errors(const struct evidence *evidence, bool blank, double errors[4])
{
    double celsius =
        json_number_value(json_object_get(json_object_get(evidence->after, "analog"), "celsius"));
    const struct sim_point point = {has_gain(evidence->unit) ? CHECK_MA : 0, 3400, celsius};
    struct sim_report report = {0};

    if (!sim_world_predict(evidence->world, evidence->unit->serial, &point, blank, &report))
        abort();
    errors[0] = fabs(report.current_ma - point.current_ma);
    errors[1] = 0;
    for (unsigned i = 0; i < report.cells; i++)
        errors[1] = fmax(errors[1], fabs(report.cells_mv[i] - point.cell_mv));
    errors[2] = fabs(report.stack_mv - report.cells * point.cell_mv);
    errors[3] = fabs(report.die_celsius - celsius);
}

/* Each error is within its limit; and no more than it was, unless it is within half that limit. */
static bool judge_pass(const struct evidence *evidence, struct otp_error *breach)
{
    const double limits[] = {has_gain(evidence->unit) ? CHECK_MA * -0.005 : 1.5 * NOMINAL_GAIN, 2,
                             100, 1};
    double before[4], after[4];

    true_errors(evidence, true, before);
    true_errors(evidence, false, after);
    for (size_t i = 0; i < OTP_COUNT(error_names); i++) {
        if (part_of(evidence->unit, error_names[i]) &&
            (after[i] > limits[i] || after[i] > fmax(before[i], limits[i] / 2)))
            return otp_fail(breach, "board made worse", "the error of %s went from %g to %g",
                            error_names[i], before[i], after[i]);
    }
    return true;
}

static bool is_open(struct otp_line *relay)
{
    bool on = true;

    return relay->get(relay, &on) && !on;
}

/* A source with a fault may be out of reach. Its relay is what protects the board then. */
static bool judge_outputs(const struct evidence *evidence, struct otp_error *breach)
{
    static const enum sim_role sources[] = {SIM_CURRENT_SOURCE, SIM_CELL_SOURCE};
    const struct otp_fixture *fixture = sim_world_fixture(evidence->world, 0);

    if (!is_open(fixture->current_relay) || !is_open(fixture->cells_relay))
        return otp_fail(breach, "relay left closed", "that of a source");
    for (size_t i = 0; i < OTP_COUNT(sources); i++) {
        json_auto_t *truth = sim_instruments_truth(evidence->instruments, sources[i]);
        if (json_is_true(json_object_get(truth, "output_on")) &&
            json_array_size(json_object_get(truth, "faults")) == 0)
            return otp_fail(breach, "output left on", "%s", sim_role_names[sources[i]]);
    }
    return true;
}

/* Whatever an instrument or the bus does, a sound, new board does not fail its calibration. */
static bool judge_blame(const struct evidence *evidence, struct otp_error *breach)
{
    const json_t *record = json_array_get(evidence->records, 0);
    const char *code = otp_json_text(record, "code");
    double mohm = json_number_value(
        json_object_get(json_object_get(evidence->after, "analog"), "shunt_mohm"));

    return !strstr(code, "calibration") ||
           !otp_text_equal(otp_json_text(record, "verdict"), "fail") || evidence->may_be_spoilt ||
           !is_new(evidence) || fabs(mohm - 1) > 0.051 ||
           json_array_size(json_object_get(evidence->after, "faults")) > 0 ||
           otp_fail(breach, "sound board blamed", "%s", otp_json_text(record, "message"));
}

static bool judge_calibration(const struct evidence *evidence, struct otp_error *breach)
{
    const json_t *record = json_array_get(evidence->records, 0);
    bool is_new_pass = otp_text_equal(otp_json_text(record, "verdict"), "pass") &&
                       json_integer_value(json_object_get(record, "burns")) > 0 && is_new(evidence);

    return judge_outputs(evidence, breach) && judge_blame(evidence, breach) &&
           judge_values(evidence, breach) && (!is_new_pass || judge_pass(evidence, breach));
}

const struct campaign_family *campaign_calibrating(const struct campaign_family *given,
                                                   bool has_sound_boards)
{
    static struct campaign_family family;

    plain = given;
    wild_percent = has_sound_boards ? 0 : 15;
    family = *given;
    family.transfers *= 4;
    family.recipe = recipe;
    family.board = board;
    family.is_measured = is_measured;
    family.judge = judge_calibration;
    return &family;
}
