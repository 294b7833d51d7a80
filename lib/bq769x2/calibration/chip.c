/* Putting values in the chip's RAM, and averaging what it measures. */
#include <string.h>

#include "lib/bq769x2/calibration/steps.h"

#define AFTER_STIMULUS_US OTP_MS(100) /* SLUAA32A 2 */

/* As in bq769x2_step_settle(), a chip that failed after an exit gets longer the next time. */
static bool await_chip(struct bq769x2_flow *flow)
{
    struct bq769x2_calibration *calibration = &flow->calibration;

    if (!calibration->awaits_scan)
        return true;
    calibration->awaits_scan = false;
    if (calibration->is_unsettled &&
        !bq769x2_pause_outside_config(&flow->chip.link,
                                      calibration->written * BQ769X2_SETTLING_PER_FIELD_US))
        return false;
    return bq769x2_await_scan(&flow->chip) && bq769x2_disable_sleep(&flow->chip);
}

static bool write_ram(struct bq769x2_flow *flow, const struct bq769x2_image *image)
{
    return await_chip(flow) && (flow->chip.in_config || bq769x2_enter_config(&flow->chip)) &&
           bq769x2_write_changes(&flow->chip, &flow->calibration.ram, image);
}

/* A value that did not take would look like a board that cannot be calibrated. */
static bool read_back(struct bq769x2_flow *flow, const struct bq769x2_image *image)
{
    struct bq769x2_image *ram = &flow->calibration.ram;

    for (unsigned at = BQ769X2_MEMORY_START; at < BQ769X2_MEMORY_LIMIT; at += BQLINK_BUFFER_SIZE) {
        if (memcmp(BQ769X2_AT(ram, at), BQ769X2_AT(image, at), BQLINK_BUFFER_SIZE) != 0 &&
            !bq769x2_read_block(&flow->chip, ram, (uint16_t)at))
            return false;
    }
    if (bq769x2_same_settings(ram, image))
        return true;
    flow->ram = *ram;
    return bq769x2_fail_mismatch(flow, image, &otp_cause_write_mismatch,
                                 "A write was not stored, so the board was not calibrated");
}

bool bq769x2_load_ram(struct bq769x2_flow *flow, const struct bq769x2_image *image)
{
    struct bq769x2_calibration *calibration = &flow->calibration;

    calibration->written = 0;
    otp_part_each_field (field, image->part)
        calibration->written += !bq769x2_same_field(&calibration->ram, image, field);
    return write_ram(flow, image) && read_back(flow, image) && bq769x2_start_measuring(flow);
}

bool bq769x2_restore_ram(struct bq769x2_flow *flow)
{
    return write_ram(flow, &flow->found);
}

bool bq769x2_start_measuring(struct bq769x2_flow *flow)
{
    if (!flow->chip.in_config)
        return true;
    flow->calibration.awaits_scan = flow->calibration.has_left_config = true;
    return bq769x2_leave_config(&flow->chip);
}

bool bq769x2_boot(struct bq769x2_flow *flow, enum otp_supply supply)
{
    flow->calibration.awaits_scan = flow->calibration.has_left_config = false;
    flow->supply = supply;
    return bq769x2_step_power_on(flow) && bq769x2_step_identify(flow);
}

static double decode(const uint8_t *bytes, size_t size)
{
    uint32_t word = 0;

    for (size_t i = 0; i < size; i++)
        word |= (uint32_t)bytes[i] << 8 * i;
    return size == 2 ? (int16_t)word : (int32_t)word;
}

/* Signals from one subcommand stand together, so that it is sent once. */
static bool read_signals(struct bq769x2_flow *flow, const struct bq769x2_reading *reading,
                         double (*samples)[BQ769X2_SAMPLE_LIMIT], unsigned number)
{
    uint8_t reply[BQLINK_BUFFER_SIZE] = {0};

    for (size_t i = 0; i < reading->signal_count; i++) {
        const struct bq769x2_signal *signal = &reading->signals[i];
        uint16_t subcommand = signal->subcommand;
        size_t length = subcommand == BQ769X2_READ_CAL1 ? BQ769X2_CAL1_SIZE : sizeof(reply);

        if (!subcommand) {
            if (!bqlink_read(&flow->chip.link, signal->offset, reply, signal->size, "read a value"))
                return false;
        } else if ((i == 0 || subcommand != signal[-1].subcommand) &&
                   !bq769x2_read(&flow->chip.link, subcommand, reply, length)) {
            return false;
        }
        samples[i][number] = decode(reply + (subcommand ? signal->offset : 0), signal->size);
    }
    return true;
}

/* A reset loses what was put in RAM, and CONFIG_UPDATE freezes every reading. */
static bool require_running(struct bq769x2_flow *flow)
{
    uint16_t status;

    if (!bq769x2_read_status(&flow->chip.link, &status))
        return false;
    if (status & BQ769X2_STATUS_SLEEP_EN ||
        (flow->calibration.has_left_config && status & (BQ769X2_STATUS_POR | BQ769X2_STATUS_WD)))
        return otp_run_fail(flow->run, &otp_cause_chip_reset,
                            "The chip restarted while it was measuring (Battery Status 0x%04X).",
                            status);
    if (status & BQ769X2_STATUS_CFGUPDATE)
        return bq769x2_fail_second_master(&flow->chip.link, status);
    return bq769x2_require_alone(&flow->chip.link);
}

struct sampling {
    struct bq769x2_flow *flow;
    struct bq769x2_reading *reading;
};

/* Faster reads would average one sample with itself. */
static bool sample(void *context, bool *is_steady)
{
    struct bq769x2_flow *flow = ((struct sampling *)context)->flow;
    struct bq769x2_reading *reading = ((struct sampling *)context)->reading;
    double samples[BQ769X2_SIGNAL_LIMIT][BQ769X2_SAMPLE_LIMIT];
    int64_t next_us = 0;

    for (unsigned number = 0; number < reading->samples; number++) {
        otp_run_sleep(flow->run, next_us - otp_run_now(flow->run));
        next_us = otp_run_now(flow->run) + reading->period_us;
        if (!otp_run_may_go_on(flow->run) || !read_signals(flow, reading, samples, number))
            return false;
    }
    *is_steady = true;
    for (size_t i = 0; i < reading->signal_count; i++)
        *is_steady &= bq769x2_steady_mean(samples[i], reading->samples, reading->signals[i].band,
                                          &reading->signals[i].mean);
    return require_running(flow);
}

bool bq769x2_take_reading(struct bq769x2_flow *flow, struct bq769x2_reading *reading)
{
    struct bq769x2_calibration *calibration = &flow->calibration;
    struct sampling sampling = {flow, reading};

    return await_chip(flow) &&
           otp_stimulus_settle(&calibration->stimulus, AFTER_STIMULUS_US + reading->period_us) &&
           otp_stimulus_measure(&calibration->stimulus, reading->references,
                                reading->reference_count, sample, &sampling);
}
