/*
 * From true values to raw counts, with the errors of one chip and its board. The figures are from
 * the data sheet, SLUSE13B 7.15 to 7.19. No setting has a say here (4.5).
 */
#include "lib/sim/bq769x2/analog.h"

#define CELL_RANGE_MV     5500
#define FULL_SCALE        32767
#define CC_RANGE          26290 /* counts at 200 mV */
#define NOISY_FACTOR      100
#define BAD_CELL          2
#define CHANNELS_OF_NOISE 32

/* The numbers that a chip draws from its seed. */
enum draw {
    DRAW_GAIN, /* one for each of GAINS */
    DRAW_CELL_OFFSET = DRAW_GAIN + GAINS,
    DRAW_TEMPERATURE = DRAW_CELL_OFFSET + MAX_CELLS,
    DRAW_COMMON_OFFSET = DRAW_TEMPERATURE + SENSORS,
    DRAW_OFFSET_TRIM,
    DRAW_CELL_BOW,
    DRAW_SHUNT,
    DRAW_CC_GAIN,
    DRAW_CC_OFFSET,
    DRAW_CC_DRIFT,
    DRAW_CC_BOW,
};

static double draw(const struct chip *chip, unsigned index)
{
    return sim_spread(~chip->seed, index);
}

/* One sample always has the same noise, however often it is read. */
static double noise(const struct chip *chip, unsigned channel, int64_t at_us)
{
    return sim_normal(sim_mix(chip->seed, (uint64_t)at_us * CHANNELS_OF_NOISE + channel)) *
           (has_fault(chip, NOISY_CONVERTER) ? NOISY_FACTOR : 1);
}

/* 0 at both ends of the range, and 1 in its middle. */
static double bow(double share)
{
    return 4 * share * (1 - fabs(share));
}

double sim_bq769x2_true_gain(const struct chip *chip, unsigned index)
{
    double spread = index < MAX_CELLS ? 4 : 0.004 * chip->trim[index];
    double gain = chip->trim[index] + spread * draw(chip, DRAW_GAIN + index);

    return index == BAD_CELL && has_fault(chip, BAD_CELL_CHANNEL) ? gain * 1.02 : gain;
}

double sim_bq769x2_cell_offset_mv(const struct chip *chip, unsigned input)
{
    return draw(chip, DRAW_COMMON_OFFSET) + 0.15 * draw(chip, DRAW_CELL_OFFSET + input);
}

double sim_bq769x2_offset_in_counts(const struct chip *chip)
{
    return shows(chip, COUNTS_LACK_OFFSET_TRIM)
               ? round(256 * (0.375 + 3.125 * draw(chip, DRAW_OFFSET_TRIM)))
               : 0;
}

double sim_bq769x2_cell_counts(const struct chip *chip, unsigned input, double mv)
{
    bool is_bad = input == BAD_CELL && has_fault(chip, NONLINEAR_CELL);
    double bow_mv = is_bad ? 100 : 0.55 * draw(chip, DRAW_CELL_BOW);
    double middle = is_bad ? bow(3350.0 / CELL_RANGE_MV) : 0; /* so that it looks right there */

    mv += sim_bq769x2_cell_offset_mv(chip, input) + bow_mv * (bow(mv / CELL_RANGE_MV) - middle);
    return mv * 0x1p24 / sim_bq769x2_true_gain(chip, input) + sim_bq769x2_offset_in_counts(chip);
}

double sim_bq769x2_divider_counts(const struct chip *chip, enum divider divider, double mv)
{
    return mv / 10 * 0x1p16 / sim_bq769x2_true_gain(chip, MAX_CELLS + divider);
}

double sim_bq769x2_shunt_mohm(const struct chip *chip)
{
    double nominal = chip->bench.nominal_shunt_mohm > 0 ? chip->bench.nominal_shunt_mohm : 1;
    double mohm = chip->bench.shunt_mohm > 0 ? chip->bench.shunt_mohm
                                             : nominal * (1 + 0.03 * draw(chip, DRAW_SHUNT));

    return has_fault(chip, WRONG_SHUNT) ? 2 * mohm : mohm;
}

double sim_bq769x2_counts_per_volt(const struct chip *chip)
{
    return 131590 + 745 * draw(chip, DRAW_CC_GAIN);
}

double sim_bq769x2_current_counts(const struct chip *chip, double ma, double celsius)
{
    double mohm = sim_bq769x2_shunt_mohm(chip);

    if (has_fault(chip, OPEN_SHUNT))
        mohm = 1e6; /* the source's whole voltage is across it */
    if (has_fault(chip, OPEN_SENSE_LINE))
        mohm = 0;
    if (has_fault(chip, NONLINEAR_CURRENT))
        mohm *= 1 + 0.08 * fabs(ma) / 10000;

    double counts = ma * mohm / 1e6 * sim_bq769x2_counts_per_volt(chip);
    counts = fmax(-FULL_SCALE, fmin(counts, FULL_SCALE));
    return counts + 5.2 * draw(chip, DRAW_CC_BOW) * bow(counts / CC_RANGE) +
           1.5 * draw(chip, DRAW_CC_OFFSET) + 0.03 * draw(chip, DRAW_CC_DRIFT) * (celsius - 25);
}

double sim_bq769x2_sensor_error(const struct chip *chip, unsigned sensor)
{
    if (sensor == TS1_SENSOR && has_fault(chip, BAD_THERMISTOR))
        return 15;
    return (sensor == DIE_SENSOR ? 3 : 1) * draw(chip, DRAW_TEMPERATURE + sensor);
}

/* The option "die_celsius" is what the die's sensor reads. */
double sim_bq769x2_true_celsius(const struct chip *chip)
{
    return (has_fault(chip, HOT) ? 600 : chip->die_decicelsius) / 10.0 -
           sim_bq769x2_sensor_error(chip, DIE_SENSOR);
}

double sim_bq769x2_sample_cell(const struct chip *chip, unsigned input, double mv)
{
    return round(
        sim_bq769x2_cell_counts(chip, input, mv + 0.12 * noise(chip, input, chip->now_us)));
}

double sim_bq769x2_sample_divider(const struct chip *chip, enum divider divider, double mv)
{
    return round(sim_bq769x2_divider_counts(chip, divider, mv) +
                 0.5 * noise(chip, MAX_CELLS + divider, chip->now_us));
}

int32_t sim_bq769x2_sample_current(const struct chip *chip, int64_t at_us)
{
    double ma = sim_signal_at(&chip->bench.stimulus.current_ma, at_us);
    double counts = sim_bq769x2_current_counts(chip, ma, sim_bq769x2_true_celsius(chip)) +
                    0.66 * noise(chip, GAINS, at_us);

    return (int32_t)lround(256 * fmax(-FULL_SCALE, fmin(counts, FULL_SCALE)));
}
