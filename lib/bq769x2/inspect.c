/* From an unpowered board to knowing what it holds. Nothing here writes a setting. */
#include "lib/bq769x2/steps.h"

bool bq769x2_step_power_off(void *context)
{
    struct bq769x2_flow *flow = context;

    return bq769x2_power_off(&flow->chip);
}

bool bq769x2_step_power_on(void *context)
{
    struct bq769x2_flow *flow = context;

    if (flow->may_be_armed && flow->supply != OTP_SUPPLY_PACK)
        return otp_run_fail(flow->run, &bq769x2_cause_chip_armed,
                            "The chip may be armed, so it is not started at 10 to 12 V.");
    return bq769x2_power_on(&flow->chip, flow->supply);
}

bool bq769x2_step_identify(void *context)
{
    struct bq769x2_flow *flow = context;
    const struct otp_part *part = flow->wanted.part;
    uint16_t number;

    if (!bq769x2_read_word(&flow->chip, BQ769X2_DEVICE_NUMBER, &number))
        return false;
    if (number != part->device_number) {
        flow->chip.checked_value = number;
        otp_run_identify(flow->run, "device_number", json_sprintf("0x%04X", number));
        return otp_run_fail(flow->run, &otp_cause_wrong_part,
                            "The chip's device number is 0x%04X; that of a %s is 0x%04X.", number,
                            part->name, part->device_number);
    }
    return bq769x2_note_identity(&flow->chip, number) && bq769x2_check_faults(&flow->chip) &&
           bq769x2_disable_sleep(&flow->chip);
}

/* TI's step 2. A chip that stays sealed is judged later, by what it still shows. */
bool bq769x2_step_unlock(void *context)
{
    struct bq769x2_flow *flow = context;

    return bq769x2_unlock(&flow->chip);
}

/* Only a burn depends on the limits, so they are enforced once one is decided on. */
bool bq769x2_step_measure(void *context)
{
    struct bq769x2_flow *flow = context;

    if (flow->chip.security == BQ769X2_SEALED || flow->supply == OTP_SUPPLY_PACK ||
        !flow->chip.has_scanned)
        return true;
    return bq769x2_read_block(&flow->chip, &flow->ram, BQ769X2_DA_CONFIGURATION) &&
           bq769x2_read_block(&flow->chip, &flow->ram, BQ769X2_VCELL_OFFSET) &&
           bq769x2_measure(&flow->chip, &flow->ram) &&
           bq769x2_measure_cells(&flow->chip, &flow->ram, &flow->wanted);
}

/* TI's step 1, but on every field: the one that TI reads shows factory trim on any chip. */
bool bq769x2_step_read_chip(void *context)
{
    struct bq769x2_flow *flow = context;

    if (!bq769x2_read_chip(flow, &flow->wanted))
        return false;
    flow->found = flow->ram;
    if (flow->chip.security != BQ769X2_SEALED)
        flow->may_be_armed = bq769x2_image_hazards(&flow->found).arms;
    return true;
}
