/* From raw counts to reported values, by the calibration in RAM (4.10 to 4.13). */
#include "lib/sim/bq769x2/analog.h"

#include <string.h>

#define USER_VOLTS_CV 0x04 /* in DA Configuration */
#define USER_AMPS     0x03
#define THERMISTOR    0x03 /* in a pin's configuration, with a use in the next two bits */
#define SENSOR_USE    0x0C

double sim_bq769x2_volt_unit_mv(const struct chip *chip)
{
    return setting8(chip, DA_CONFIGURATION) & USER_VOLTS_CV ? 10 : 1;
}

double sim_bq769x2_current_unit_ma(const struct chip *chip)
{
    static const double units_ma[] = {0.1, 1, 10, 100};

    return units_ma[setting8(chip, DA_CONFIGURATION) & USER_AMPS];
}

int16_t sim_bq769x2_round(const struct chip *chip, double value)
{
    /* The small term keeps a whole number whole, whatever the division before it lost. */
    value = floor(value + (shows(chip, READINGS_ROUND_DOWN) ? 0 : 0.5) + 1e-6);
    return (int16_t)fmax(INT16_MIN, fmin(value, INT16_MAX));
}

double sim_bq769x2_cell_mv(const struct chip *chip, unsigned input, double counts, double ma)
{
    int16_t gain = (int16_t)sim_bq769x2_gain(chip, CELL_GAINS + 2 * input);

    return gain * (counts - sim_bq769x2_offset_in_counts(chip)) / 0x1p24 -
           (int16_t)setting16(chip, VCELL_OFFSET) -
           ma * (int16_t)setting16(chip, INTERCONNECTS + 2 * input) / 1000;
}

double sim_bq769x2_divider_mv(const struct chip *chip, enum divider divider, double counts)
{
    return sim_bq769x2_gain(chip, PACK_GAIN + 2 * divider) * counts / 0x1p16 * 10 -
           (int16_t)setting16(chip, VDIV_OFFSET) * sim_bq769x2_volt_unit_mv(chip);
}

double sim_bq769x2_current_ma(const struct chip *chip, double counts)
{
    uint32_t bits = setting16(chip, CC_GAIN) | (uint32_t)setting16(chip, CC_GAIN + 2) << 16;
    double samples = fmax(1, setting16(chip, OFFSET_SAMPLES));
    float gain;

    memcpy(&gain, &bits, sizeof(gain));
    if (shows(chip, BOARD_OFFSET_IN_RAW_COUNTS))
        samples *= 256;
    return isfinite(gain) ? (counts - (int16_t)setting16(chip, BOARD_OFFSET) / samples) * gain : 0;
}

/* A pin that is not set up as a thermistor reads 0. */
double sim_bq769x2_decikelvin(const struct chip *chip, unsigned sensor, double celsius)
{
    uint8_t pin = setting8(chip, CFETOFF_PIN_CONFIG + sensor - 1);

    if (sensor != DIE_SENSOR && ((pin & THERMISTOR) != THERMISTOR || !(pin & SENSOR_USE)))
        return 0;
    return ZERO_CELSIUS + 10 * (celsius + sim_bq769x2_sensor_error(chip, sensor)) +
           (int8_t)setting8(chip, INTERNAL_TEMP_OFFSET + sensor);
}
