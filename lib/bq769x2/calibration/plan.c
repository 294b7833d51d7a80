#include "lib/bq769x2/calibration/plan.h"

#include <math.h>
#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/instrument/bench.h"

#define MOST_MA 1000000

/* The range in which TI states the cells' accuracy (SLUSE13B 7.3). */
#define LEAST_CELL_MV 2000
#define MOST_CELL_MV  5000

const char *const bq769x2_part_names[] = {"temperature", "current", "cells", "stack"};
const char *const bq769x2_sensor_names[] = {"internal", "cfetoff", "dfetoff", "alert", "ts1",
                                            "ts2",      "ts3",     "hdq",     "dchg",  "ddsg"};
const char *const bq769x2_divider_names[] = {"pack", "stack", "ld"};

/* Holds the members that are still unread, so that what is left at the end is unknown. */
struct reader {
    json_t *findings;
    const char *part;
    json_t *members;
    struct otp_buffer known;
};

#define report(reader, format, ...)                                                                \
    otp_findings_add((reader)->findings, OTP_ERROR, "bad_calibration", 0, NULL,                    \
                     "In calibration.%s, " format, (reader)->part, __VA_ARGS__)

/* A new reference, or NULL if the member is missing or null. */
static json_t *take(struct reader *reader, const char *name)
{
    json_t *value = json_incref(json_object_get(reader->members, name));

    otp_buffer_printf(&reader->known, "%s%s", reader->known.length ? ", " : "", name);
    json_object_del(reader->members, name);
    return json_is_null(value) ? NULL : value;
}

static bool is_within(const json_t *value, double min, double max)
{
    return json_is_number(value) && json_number_value(value) >= min &&
           json_number_value(value) <= max;
}

static double take_number(struct reader *reader, const char *name, double preset, double min,
                          double max)
{
    json_auto_t *value = take(reader, name);

    if (is_within(value, min, max))
        return json_number_value(value);
    if (value)
        report(reader, "%s must be a number from %.9g to %.9g.", name, min, max);
    return preset;
}

static unsigned take_names(struct reader *reader, const char *name, const char *const *names,
                           size_t count, unsigned preset)
{
    json_auto_t *list = take(reader, name);
    otp_auto_buffer known = {0};
    bool is_right = json_array_size(list) > 0;
    unsigned chosen = 0;

    for (size_t i = 0; i < json_array_size(list) && is_right; i++) {
        const char *text = json_string_value(json_array_get(list, i));
        int index = text ? otp_name_index(names, count, text) : -1;
        is_right = index >= 0;
        chosen |= is_right ? 1U << index : 0;
    }
    if (!list || is_right)
        return list ? chosen : preset;
    for (size_t i = 0; i < count; i++)
        otp_buffer_printf(&known, "%s%s", i ? ", " : "", names[i]);
    report(reader, "%s must be a list of some of these: %s.", name, known.data);
    return preset;
}

/* Points that are close together would magnify the reference's error. */
static bool take_points(struct reader *reader, const char *name, double min, double max,
                        struct bq769x2_rule *rule)
{
    json_auto_t *list = take(reader, name);
    const json_t *a = json_array_get(list, 0), *b = json_array_get(list, 1);
    size_t count = json_array_size(list);

    if (count == 1 && max == 0 && is_within(a, 0, 0))
        return true;
    if (count != 2 || !is_within(a, min, max) || !is_within(b, min, max))
        return false;

    bool is_sorted = fabs(json_number_value(a)) < fabs(json_number_value(b));
    rule->points[0] = json_number_value(is_sorted ? a : b);
    rule->points[1] = json_number_value(is_sorted ? b : a);
    return fabs(rule->points[0]) < 0.9 * fabs(rule->points[1]);
}

static void take_check(struct reader *reader, const char *name, double min, double max,
                       struct bq769x2_rule *rule)
{
    const double *points = rule->points;
    double least_gap = fabs(points[1] - points[0]) / 10;

    rule->check = take_number(reader, name, round((points[0] + points[1]) / 2), min, max);
    if (fabs(rule->check - points[0]) < least_gap || fabs(rule->check - points[1]) < least_gap)
        report(reader, "%s must be at least %.9g from both points, or it would prove nothing.",
               name, least_gap);
}

static void read_current(struct reader *reader, struct bq769x2_plan *plan)
{
    struct bq769x2_rule *rule = &plan->rules[BQ769X2_CURRENT];

    if (!take_points(reader, "points_ma", -MOST_MA, 0, rule))
        report(reader,
               "%s must be two currents that differ by over a tenth, such as [0, -10000]; or [0] "
               "for Board Offset alone. The source discharges, so currents are negative.",
               "points_ma");
    else if (bq769x2_plan_has_gain(plan))
        take_check(reader, "check_ma", -MOST_MA, -1, rule);
    rule->gain_percent = take_number(reader, "gain_percent", 10, 0.1, 50);
    rule->offset = take_number(reader, "offset_counts", 5, 0.1, 100);
    rule->error = take_number(reader, "error_percent", 0.5, 0.05, 10);
}

static void take_voltages(struct reader *reader, struct bq769x2_rule *rule)
{
    if (take_points(reader, "points_mv", LEAST_CELL_MV, MOST_CELL_MV, rule))
        take_check(reader, "check_mv", LEAST_CELL_MV, MOST_CELL_MV, rule);
    else
        report(reader,
               "points_mv must be two voltages of one cell, from %d to %d, that differ by over a "
               "tenth, such as [2500, 4200].",
               LEAST_CELL_MV, MOST_CELL_MV);
}

static void read_cells(struct reader *reader, struct bq769x2_plan *plan)
{
    struct bq769x2_rule *rule = &plan->rules[BQ769X2_CELLS];

    take_voltages(reader, rule);
    rule->gain_percent = take_number(reader, "gain_percent", 0.5, 0.01, 5);
    rule->offset = take_number(reader, "offset_mv", 5, 0, 50);
    rule->error = take_number(reader, "error_mv", 2, 1, 50);
}

static void read_stack(struct reader *reader, struct bq769x2_plan *plan)
{
    struct bq769x2_rule *rule = &plan->rules[BQ769X2_STACK];

    if (!bq769x2_has_part(plan->parts, BQ769X2_CELLS))
        take_voltages(reader, rule);
    else if (json_object_del(reader->members, "points_mv") == 0)
        report(reader, "leave out %s. The stack is measured at the points of the cells.",
               "points_mv");
    rule->inputs = take_names(reader, "inputs", bq769x2_divider_names, BQ769X2_DIVIDERS, 7);
    rule->gain_percent = take_number(reader, "gain_percent", 5, 0.1, 20);
    rule->error = take_number(reader, "error_mv", 100, 20, 2000);
}

static void read_temperature(struct reader *reader, struct bq769x2_plan *plan)
{
    struct bq769x2_rule *rule = &plan->rules[BQ769X2_TEMPERATURE];

    rule->inputs = take_names(reader, "sensors", bq769x2_sensor_names, BQ769X2_SENSORS, 1);
    rule->offset = take_number(reader, "offset_k", 5, 0.1, 12.7);
    rule->error = take_number(reader, "error_k", 1, 0.3, 10);
}

static void read_part(enum bq769x2_part part, json_t *json, struct bq769x2_plan *plan,
                      json_t *findings)
{
    static void (*const readers[])(struct reader *, struct bq769x2_plan *) = {
        read_temperature, read_current, read_cells, read_stack};
    json_auto_t *members = json_copy(json);
    struct reader reader = {findings, bq769x2_part_names[part], members, {0}};
    const char *name;
    json_t *value;

    plan->parts |= 1U << part;
    readers[part](&reader, plan);
    json_object_foreach (members, name, value)
        report(&reader, "\"%s\" has no use. Use one of: %s.", name, reader.known.data);
    otp_buffer_release(&reader.known);
}

static void check_names(json_t *calibration, json_t *findings)
{
    bool is_right = true, is_empty = true;
    const char *name;
    json_t *value;

    json_object_foreach (calibration, name, value) {
        is_right &= otp_name_index(bq769x2_part_names, BQ769X2_PARTS, name) >= 0 &&
                    (json_is_object(value) || json_is_null(value));
        is_empty &= json_is_null(value);
    }
    if (!is_right || is_empty)
        otp_findings_add(findings, OTP_ERROR, "bad_calibration", 0, NULL,
                         "calibration must have one or more of current, cells, stack and "
                         "temperature, and nothing else. Each is an object, as in {\"current\": "
                         "{\"points_ma\": [0, -10000]}}.");
}

/* A Vcell Mode of 0 stands for all inputs. */
static unsigned cell_inputs(const struct otp_recipe *recipe)
{
    const struct otp_part *part = recipe->part;
    const struct otp_field *field = otp_part_field_at(part, BQ769X2_VCELL_MODE);
    const struct otp_setting *mode = field ? &recipe->settings[field - part->fields] : NULL;

    return mode && mode->set && mode->value != 0 ? (unsigned)mode->value : (1U << part->cells) - 1;
}

struct bq769x2_plan bq769x2_plan_of(const struct otp_recipe *recipe, json_t *findings)
{
    struct bq769x2_plan plan = {0};

    if (!recipe->calibration)
        return plan;

    json_auto_t *faults = json_array();
    check_names(recipe->calibration, faults);
    for (enum bq769x2_part part = 0; part < BQ769X2_PARTS; part++) {
        json_t *json = json_object_get(recipe->calibration, bq769x2_part_names[part]);
        if (json_is_object(json))
            read_part(part, json, &plan, faults);
    }
    plan.rules[BQ769X2_CELLS].inputs = cell_inputs(recipe);
    plan.cells = (size_t)__builtin_popcount(plan.rules[BQ769X2_CELLS].inputs);
    if (findings)
        json_array_extend(findings, faults);
    return json_array_size(faults) == 0 ? plan : (struct bq769x2_plan){0};
}

bool bq769x2_plan_has_offset(const struct bq769x2_plan *plan)
{
    return bq769x2_has_part(plan->parts, BQ769X2_CURRENT) &&
           plan->rules[BQ769X2_CURRENT].points[0] == 0;
}

bool bq769x2_plan_has_gain(const struct bq769x2_plan *plan)
{
    return plan->rules[BQ769X2_CURRENT].points[1] != 0;
}

const struct bq769x2_rule *bq769x2_plan_voltages(const struct bq769x2_plan *plan)
{
    return &plan->rules[bq769x2_has_part(plan->parts, BQ769X2_CELLS) ? BQ769X2_CELLS
                                                                     : BQ769X2_STACK];
}

/* Whether the field is one of a part's row of fields, and its input is among the chosen. */
static bool is_chosen(const struct bq769x2_plan *plan, enum bq769x2_part part,
                      const struct otp_field *field, uint16_t first, size_t count)
{
    size_t index = ((size_t)field->address - first) / otp_field_size(field);

    return bq769x2_has_part(plan->parts, part) && field->address >= first && index < count &&
           plan->rules[part].inputs >> index & 1;
}

enum bq769x2_part bq769x2_plan_part_of(const struct bq769x2_plan *plan,
                                       const struct otp_field *field)
{
    uint16_t address = field->address;

    if (address == BQ769X2_CC_GAIN || address == BQ769X2_CAPACITY_GAIN)
        return bq769x2_plan_has_gain(plan) ? BQ769X2_CURRENT : BQ769X2_PARTS;
    if (address == BQ769X2_BOARD_OFFSET)
        return bq769x2_plan_has_offset(plan) ? BQ769X2_CURRENT : BQ769X2_PARTS;
    if (address == BQ769X2_VCELL_OFFSET)
        return bq769x2_has_part(plan->parts, BQ769X2_CELLS) ? BQ769X2_CELLS : BQ769X2_PARTS;
    if (is_chosen(plan, BQ769X2_CELLS, field, BQ769X2_CELL_1_GAIN, 16))
        return BQ769X2_CELLS;
    if (is_chosen(plan, BQ769X2_STACK, field, BQ769X2_PACK_GAIN, BQ769X2_DIVIDERS))
        return BQ769X2_STACK;
    if (field->type == OTP_I1 &&
        is_chosen(plan, BQ769X2_TEMPERATURE, field, BQ769X2_INTERNAL_TEMP_OFFSET, BQ769X2_SENSORS))
        return BQ769X2_TEMPERATURE;
    return BQ769X2_PARTS;
}

unsigned bq769x2_plan_roles(const struct bq769x2_plan *plan, unsigned parts)
{
    unsigned roles = 0;

    if (bq769x2_has_part(parts, BQ769X2_TEMPERATURE))
        roles |= 1U << OTP_THERMOMETER;
    if (bq769x2_has_part(parts, BQ769X2_CURRENT) && bq769x2_plan_has_gain(plan))
        roles |= 1U << OTP_CURRENT_SOURCE | 1U << OTP_CURRENT_METER;
    if (bq769x2_has_part(parts, BQ769X2_CELLS))
        roles |= 1U << OTP_CELL_SOURCE | 1U << OTP_CELL_METER;
    if (bq769x2_has_part(parts, BQ769X2_STACK))
        roles |= 1U << OTP_CELL_SOURCE | 1U << OTP_STACK_METER;
    return roles;
}
