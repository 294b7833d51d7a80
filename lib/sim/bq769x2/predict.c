/* The truth about a board's measurements: its own errors, and what it would report. */
#include "lib/sim/bq769x2/analog.h"

static double mean_current_ma(const struct chip *chip, const struct sim_point *point)
{
    double counts = sim_bq769x2_current_counts(chip, point->current_ma, point->celsius);

    return sim_bq769x2_current_ma(chip, counts - (shows(chip, CURRENT_DROPS_LOW_BYTE) ? 0.5 : 0));
}

static double mean_divider_mv(const struct chip *chip, enum divider divider, double mv, double loss)
{
    return sim_bq769x2_divider_mv(chip, divider, sim_bq769x2_divider_counts(chip, divider, mv)) -
           loss * sim_bq769x2_volt_unit_mv(chip);
}

static double celsius_read(const struct chip *chip, unsigned sensor, double celsius)
{
    return (sim_bq769x2_round(chip, sim_bq769x2_decikelvin(chip, sensor, celsius)) - ZERO_CELSIUS) /
           10.0;
}

void sim_bq769x2_predict(const void *state, const struct sim_point *point, bool blank,
                         struct sim_report *report)
{
    struct chip booted = *(const struct chip *)state, *chip = &booted;
    double loss = shows(chip, READINGS_ROUND_DOWN) ? 0.5 : 0; /* of the last digit, on average */

    (blank ? sim_bq769x2_presets : sim_bq769x2_boot_image)(state, booted.ram.memory);

    double ma = mean_current_ma(chip, point);
    *report = (struct sim_report){
        .current_ma = ma - loss * sim_bq769x2_current_unit_ma(chip),
        .die_celsius = celsius_read(chip, DIE_SENSOR, point->celsius),
        .ts1_celsius = celsius_read(chip, TS1_SENSOR, point->celsius),
    };
    for (unsigned input = 0; input < chip->cells; input++) {
        double counts = sim_bq769x2_cell_counts(chip, input, point->cell_mv);

        if (channel_of(chip, input) >= 0)
            report->cells_mv[report->cells++] = sim_bq769x2_cell_mv(chip, input, counts, ma) - loss;
    }

    double stack_mv = report->cells * point->cell_mv;
    report->stack_mv =
        mean_divider_mv(chip, STACK_DIVIDER, sim_bq769x2_sensed_stack_mv(chip, stack_mv), loss);
    report->pack_mv = mean_divider_mv(chip, PACK_DIVIDER, stack_mv, loss);
    report->load_mv = mean_divider_mv(chip, LOAD_DIVIDER, stack_mv, loss);
}

static json_t *errors_json(const struct chip *chip, bool blank)
{
    struct sim_point point = {-4000, 3700, sim_bq769x2_true_celsius(chip)};
    struct sim_report report;
    double worst_mv = 0;

    sim_bq769x2_predict(chip, &point, blank, &report);
    for (size_t i = 0; i < report.cells; i++)
        worst_mv = fmax(worst_mv, fabs(report.cells_mv[i] - point.cell_mv));
    return json_pack("{s:f, s:f, s:f, s:f}", "current_percent",
                     100 * (report.current_ma / point.current_ma - 1), "worst_cell_mv", worst_mv,
                     "stack_mv", report.stack_mv - report.cells * point.cell_mv, "die_kelvin",
                     report.die_celsius - point.celsius);
}

json_t *sim_bq769x2_analog_truth(const struct chip *chip)
{
    double mohm = sim_bq769x2_shunt_mohm(chip), celsius = sim_bq769x2_true_celsius(chip);
    json_t *gains = json_array(), *offsets = json_array();

    for (unsigned input = 0; input < chip->cells; input++) {
        json_array_append_new(gains, json_real(sim_bq769x2_true_gain(chip, input)));
        json_array_append_new(offsets, json_real(sim_bq769x2_cell_offset_mv(chip, input)));
    }
    return json_pack(
        "{s:f, s:f, s:f, s:o, s:o, s:f, s:f, s:f, s:f, s:o, s:o}", "shunt_mohm", mohm, "cc_gain",
        1e6 / mohm / sim_bq769x2_counts_per_volt(chip), "current_offset",
        sim_bq769x2_current_counts(chip, 0, celsius), "cell_gains", gains, "cell_offsets_mv",
        offsets, "pack_gain", sim_bq769x2_true_gain(chip, MAX_CELLS + PACK_DIVIDER), "tos_gain",
        sim_bq769x2_true_gain(chip, MAX_CELLS + STACK_DIVIDER), "ld_gain",
        sim_bq769x2_true_gain(chip, MAX_CELLS + LOAD_DIVIDER), "celsius", celsius, "errors",
        errors_json(chip, false), "errors_when_blank", errors_json(chip, true));
}
