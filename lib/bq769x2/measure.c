/* The conditions for a burn: stack voltage and die temperature. */
#include <math.h>
#include <stdlib.h>

#include "lib/bq769x2/chip.h"

/* A reading may be torn between two samples, which puts it 256 counts off. */
#define AGREEMENT     20 /* counts */
#define SAMPLE_GAP_US 500
#define SAMPLE_LIMIT  12

/* The first measurement can come late, and a supply can rise slowly. Stay under a 1 s shutdown. */
#define SETTLE_LIMIT_US OTP_MS(600)
#define SETTLE_POLL_US  OTP_MS(20)

#define ZERO_CELSIUS_DECIKELVIN 2731.5

/* Reads until three samples in a row agree. */
static bool read_steady(struct bqi2c_link *link, uint8_t reg, const char *note, int *value)
{
    unsigned agreeing = 0;

    for (unsigned samples = 0; samples < SAMPLE_LIMIT; samples++) {
        uint16_t word;
        if (!bqi2c_read_word(link, reg, &word, note))
            return false;
        agreeing = samples > 0 && abs((int16_t)word - *value) <= AGREEMENT ? agreeing + 1 : 1;
        *value = (int16_t)word;
        if (agreeing == 3)
            return true;
        otp_run_sleep(link->run, SAMPLE_GAP_US);
    }
    return otp_run_fail(link->run, &otp_cause_bus_error,
                        "No three of %d readings in a row agree (%s).", SAMPLE_LIMIT, note);
}

bool bq769x2_measure(struct bq769x2_chip *chip, const struct bq769x2_image *ram)
{
    struct otp_run *run = chip->link.run;
    bool centivolts = bq769x2_image_byte(ram, BQ769X2_DA_CONFIGURATION) & BQ769X2_DA_USER_VOLTS_CV;
    int64_t end_us = otp_run_now(run) + SETTLE_LIMIT_US;
    int counts = 0, decikelvin = 0;

    for (;;) {
        if (!read_steady(&chip->link, BQ769X2_STACK_VOLTAGE, "read stack voltage", &counts))
            return false;
        chip->stack_mv = centivolts ? counts * 10 : counts;
        if (chip->stack_mv >= BQ769X2_BURN_MIN_MV || otp_run_now(run) >= end_us)
            break;
        otp_run_sleep(run, SETTLE_POLL_US);
    }
    if (!read_steady(&chip->link, BQ769X2_DIE_TEMPERATURE, "read die temperature", &decikelvin))
        return false;
    chip->celsius = ceil(decikelvin - ZERO_CELSIUS_DECIKELVIN) / 10;

    otp_run_measure(run, "stack_voltage", chip->stack_mv, "mV", BQ769X2_BURN_MIN_MV,
                    BQ769X2_BURN_MAX_MV);
    otp_run_measure(run, "die_temperature", chip->celsius, "°C", BQ769X2_BURN_MIN_CELSIUS,
                    BQ769X2_BURN_MAX_CELSIUS);
    return true;
}

bool bq769x2_require_conditions(struct bq769x2_chip *chip)
{
    struct otp_run *run = chip->link.run;

    if (chip->stack_mv < BQ769X2_BURN_MIN_MV)
        return otp_run_fail(run, &otp_cause_low_voltage,
                            "The stack voltage is %d mV, and a burn needs at least %d. Check the "
                            "supply, the top cell contact and the resistor ladder.",
                            chip->stack_mv, BQ769X2_BURN_MIN_MV);
    if (chip->stack_mv > BQ769X2_BURN_MAX_MV)
        return otp_run_fail(run, &otp_cause_high_voltage,
                            "The stack voltage is %d mV, and a burn allows at most %d. Check the "
                            "supply, and that no cells are attached.",
                            chip->stack_mv, BQ769X2_BURN_MAX_MV);
    if (chip->celsius > BQ769X2_BURN_MAX_CELSIUS)
        return otp_run_fail(run, &otp_cause_too_hot,
                            "The die is at %.1f °C, and a burn allows at most %d. Let it cool.",
                            chip->celsius, BQ769X2_BURN_MAX_CELSIUS);
    if (chip->celsius < BQ769X2_BURN_MIN_CELSIUS)
        return otp_run_fail(run, &otp_cause_too_cold,
                            "The die is at %.1f °C, and a burn needs at least %d.", chip->celsius,
                            BQ769X2_BURN_MIN_CELSIUS);
    return true;
}
