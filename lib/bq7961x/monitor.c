#include "lib/bq7961x/monitor.h"

#include <math.h>
#include <string.h>

#include "lib/bq7961x/causes.h"
#include "lib/bq7961x/family.h"

/* The chip goes over its factory CRC in 1.6 ms, and its customer CRC in less (SLUSF21 5.6). */
#define CRC_PASS_US OTP_MS(2)

/* TI gives no time for a margin read. A reset, which loads the OTP too, takes 1 ms. */
#define MARGIN_READ_US OTP_MS(10)

/* The ADCs need 4 ms after a wake, then 192 us a round. */
#define ADC_START_US OTP_MS(5)

#define BAT_MV_PER_COUNT  3.05
#define CELSIUS_PER_COUNT 0.025

/* The conditions of a burn (SLUSF21 5.3, 5.5). The lowest temperature is that of any operation. */
#define BURN_MIN_CELSIUS (-40)
#define BURN_MAX_CELSIUS 55

char *bq7961x_label(const struct bq7961x_monitor *monitor, const char *name)
{
    return monitor->in_chain ? otp_format("device %u: %s", monitor->address, name)
                             : otp_strdup(name);
}

unsigned bq7961x_top_page(const struct bq7961x_otp *otp)
{
    const uint8_t used = BQ7961X_TRY | BQ7961X_FMTERR;

    if (otp->pages[1] & used)
        return 2;
    return otp->pages[0] & used ? 1 : 0;
}

bool bq7961x_is_good(const struct bq7961x_otp *otp)
{
    unsigned page = bq7961x_top_page(otp);

    return page > 0 && otp->pages[page - 1] == BQ7961X_PAGE_GOOD && otp->faults == 0;
}

static bool get(struct bq7961x_monitor *monitor, uint16_t reg, uint8_t *data, size_t length,
                const char *note)
{
    return bq7961x_read(monitor->link, monitor->address, reg, data, length, note);
}

static bool put(struct bq7961x_monitor *monitor, uint16_t reg, const uint8_t *data, size_t length,
                const char *note)
{
    return bq7961x_write(monitor->link, monitor->address, reg, data, length, note);
}

static bool get_image(struct bq7961x_monitor *monitor, uint8_t *image)
{
    return get(monitor, 0, image, BQ7961X_IMAGE_SIZE, "read the shadow registers");
}

/* The condition for writing again what has not shown in a read-back. */
static bool may_retry(struct bq7961x_monitor *monitor, unsigned tries)
{
    if (tries >= BQ7961X_TRIES)
        return false;
    monitor->link->run->retries++;
    return true;
}

bool bq7961x_identify(struct bq7961x_monitor *monitor)
{
    uint8_t bytes[1 + BQ7961X_DIE_ID_SIZE];

    if (!get(monitor, BQ7961X_PARTID, bytes, sizeof(bytes), "read PARTID and DIE_ID"))
        return false;
    monitor->part_id = bytes[0];
    memcpy(monitor->die_id, bytes + 1, BQ7961X_DIE_ID_SIZE);
    monitor->is_identified = true;
    return true;
}

const struct otp_part *bq7961x_part_of(const struct bq7961x_monitor *monitor)
{
    return otp_part_numbered(&bq7961x_family, monitor->part_id);
}

bool bq7961x_clear_faults(struct bq7961x_monitor *monitor)
{
    static const uint8_t all[] = {0xFF, 0x7F};
    struct otp_run *run = monitor->link->run;
    unsigned tries = 0;
    uint8_t faults;

    do {
        if (!put(monitor, BQ7961X_FAULT_RST1, all, sizeof(all), "clear the faults"))
            return false;
        otp_run_sleep(run, CRC_PASS_US);
        if (!get(monitor, BQ7961X_FAULT_SYS, &faults, 1, "read FAULT_SYS"))
            return false;
        if (!(faults & BQ7961X_DRST))
            return true;
    } while (may_retry(monitor, ++tries));
    return otp_run_fail(run, &otp_cause_chip_reset,
                        "Device %u keeps reporting a reset (FAULT_SYS 0x%02X).", monitor->address,
                        faults);
}

bool bq7961x_read_otp(struct bq7961x_monitor *monitor)
{
    struct bq7961x_otp *otp = &monitor->otp;
    uint8_t load_faults, faults;

    monitor->is_otp_read = false;
    *otp = (struct bq7961x_otp){0};
    if (!get(monitor, BQ7961X_FAULT_OTP, &load_faults, 1, "read FAULT_OTP") ||
        !get(monitor, BQ7961X_FAULT_SYS, &faults, 1, "read FAULT_SYS"))
        return false;
    if (!(faults & BQ7961X_DRST))
        return otp_run_fail(monitor->link->run, &otp_cause_no_reload,
                            "Device %u reports no reset (FAULT_SYS 0x%02X), so what its OTP holds "
                            "cannot be seen.",
                            monitor->address, faults);

    monitor->is_otp_read =
        bq7961x_clear_faults(monitor) &&
        get(monitor, BQ7961X_OTP_CUST1_STAT, &otp->pages[0], 1, "read OTP_CUST1_STAT") &&
        get(monitor, BQ7961X_OTP_CUST2_STAT, &otp->pages[1], 1, "read OTP_CUST2_STAT") &&
        get(monitor, BQ7961X_FAULT_OTP, &otp->faults, 1, "read FAULT_OTP") &&
        get_image(monitor, otp->image);
    /* Only a load sets these two, so once they are cleared they do not come back. */
    otp->faults |= load_faults & (BQ7961X_SEC_DET | BQ7961X_DED_DET);
    return monitor->is_otp_read;
}

/*
 * No write is acknowledged, and a good page reloads as it was. So the last shadow register is
 * spoilt first: once it is back, the reload has run.
 */
static bool reload_with_margin(struct bq7961x_monitor *monitor, uint8_t *image)
{
    const uint16_t last = BQ7961X_IMAGE_SIZE - 1;
    const uint8_t mark = (uint8_t)~monitor->otp.image[last];
    unsigned tries = 0;

    do {
        if (!put(monitor, last, &mark, 1, "mark the shadow registers") ||
            !get(monitor, last, &image[last], 1, "read the mark"))
            return false;
        if (image[last] != mark)
            continue;
        if (!put(monitor, BQ7961X_DIAG_OTP_CTRL, &(uint8_t){BQ7961X_MARGIN_READ}, 1, "MARGIN_GO"))
            return false;
        otp_run_sleep(monitor->link->run, (int64_t)MARGIN_READ_US << tries);
        if (!get_image(monitor, image))
            return false;
        if (image[last] != mark)
            return true;
    } while (may_retry(monitor, ++tries));
    return otp_run_fail(monitor->link->run, &otp_cause_chip_timeout,
                        "Device %u does not reload its OTP for a margin read.", monitor->address);
}

/* SLUSF21 6.3.6.4.4.2. */
bool bq7961x_read_margin(struct bq7961x_monitor *monitor)
{
    struct bq7961x_otp *otp = &monitor->otp;
    uint8_t image[BQ7961X_IMAGE_SIZE], faults[2];

    if (!bq7961x_is_good(otp))
        return true;
    if (!reload_with_margin(monitor, image) ||
        !get(monitor, BQ7961X_FAULT_OTP, faults, sizeof(faults), "read FAULT_OTP and FAULT_SYS"))
        return false;
    if (faults[1] & BQ7961X_DRST)
        return otp_run_fail(monitor->link->run, &otp_cause_chip_reset,
                            "Device %u reset during its margin read.", monitor->address);
    otp->is_margin_read = true;
    otp->margin_faults = faults[0] & (uint8_t)~BQ7961X_CRC_FAULT; /* the mark has set that */
    otp->is_weak = otp->margin_faults || memcmp(image, otp->image, sizeof(image)) != 0;
    return put(monitor, BQ7961X_DIAG_OTP_CTRL, &(uint8_t){0}, 1, "end the margin read");
}

static bool convert(struct bq7961x_monitor *monitor, uint16_t control, uint16_t result,
                    int16_t *counts, const char *note)
{
    unsigned tries = 0;
    uint8_t bytes[2];

    do {
        if (!put(monitor, control, &(uint8_t){BQ7961X_ADC_RUN}, 1, "start an ADC"))
            return false;
        otp_run_sleep(monitor->link->run, (int64_t)ADC_START_US << tries);
        if (!get(monitor, result, bytes, sizeof(bytes), note))
            return false;
        *counts = (int16_t)(bytes[0] << 8 | bytes[1]);
        if (*counts != BQ7961X_NOT_MEASURED)
            return true;
    } while (may_retry(monitor, ++tries));
    return otp_run_fail(monitor->link->run, &otp_cause_chip_timeout,
                        "The ADC of device %u gives no result (%s).", monitor->address, note);
}

static bool record(struct bq7961x_monitor *monitor, const char *name, double value,
                   const char *unit, double min, double max)
{
    otp_autofree char *label = bq7961x_label(monitor, name);

    return otp_run_measure(monitor->link->run, label, value, unit, min, max);
}

static bool check_regulators(struct bq7961x_monitor *monitor)
{
    uint8_t faults[3];

    if (!get(monitor, BQ7961X_FAULT_PWR1, faults, sizeof(faults), "read FAULT_PWR1 to 3"))
        return false;
    if (faults[0] | faults[1] | faults[2])
        return otp_run_fail(monitor->link->run, &bq7961x_cause_power_fault,
                            "Device %u has a supply fault that does not clear (FAULT_PWR1 to 3 are "
                            "0x%02X, 0x%02X and 0x%02X).",
                            monitor->address, faults[0], faults[1], faults[2]);
    return true;
}

bool bq7961x_measure(struct bq7961x_monitor *monitor, bool to_burn)
{
    struct otp_run *run = monitor->link->run;
    double min_mv =
        to_burn ? (double)bq7961x_option(run->order->unit->recipe, BQ7961X_OPTION_STACK_MIN) : NAN;
    int16_t supply, die;

    if (!convert(monitor, BQ7961X_ADC_CTRL1, BQ7961X_DIETEMP1, &die, "read DIETEMP1") ||
        !convert(monitor, BQ7961X_ADC_CTRL3, BQ7961X_AUX_BAT, &supply, "read AUX_BAT"))
        return false;

    double mv = round(supply * BAT_MV_PER_COUNT);
    double celsius = round(die * CELSIUS_PER_COUNT * 10) / 10;
    bool supply_ok =
        record(monitor, "stack_voltage", mv, "mV", min_mv, to_burn ? BQ7961X_BURN_MAX_MV : NAN);
    bool die_ok = record(monitor, "die_temperature", celsius, "°C",
                         to_burn ? BURN_MIN_CELSIUS : NAN, to_burn ? BURN_MAX_CELSIUS : NAN);

    if (!supply_ok)
        return otp_run_fail(run, mv < min_mv ? &otp_cause_low_voltage : &otp_cause_high_voltage,
                            "Device %u has %.2f V on BAT. A burn needs %g to %d V.",
                            monitor->address, mv / 1000, min_mv / 1000, BQ7961X_BURN_MAX_MV / 1000);
    if (!die_ok)
        return otp_run_fail(run, celsius > 0 ? &otp_cause_too_hot : &otp_cause_too_cold,
                            "The die of device %u is at %.1f °C. A burn needs %d to %d °C.",
                            monitor->address, celsius, BURN_MIN_CELSIUS, BURN_MAX_CELSIUS);
    return !to_burn || check_regulators(monitor);
}

int bq7961x_report_mismatches(const struct bq7961x_monitor *monitor, const uint8_t *expected,
                              const uint8_t *found)
{
    const struct otp_part *part = bq7961x_part_of(monitor);
    int first = -1;

    for (int reg = 0; reg < BQ7961X_IMAGE_SIZE; reg++) {
        if (expected[reg] == found[reg])
            continue;
        otp_autofree char *label = bq7961x_label(monitor, part->fields[reg].key);
        otp_run_mismatch(monitor->link->run, label, json_integer(expected[reg]),
                         json_integer(found[reg]));
        if (first < 0)
            first = reg;
    }
    return first;
}

/* Only what differs is written, which keeps the station off the registers that are TI's. */
static bool write_differences(struct bq7961x_monitor *monitor, const uint8_t *image,
                              const uint8_t *shadow)
{
    for (uint16_t reg = 0; reg < BQ7961X_IMAGE_SIZE;) {
        uint16_t length = 0;

        while (length < BQ7961X_WRITE_LIMIT && reg + length < BQ7961X_IMAGE_SIZE &&
               image[reg + length] != shadow[reg + length])
            length++;
        if (length > 0 && !put(monitor, reg, image + reg, length, "write shadow registers"))
            return false;
        reg = (uint16_t)(reg + (length > 0 ? length : 1));
    }
    return true;
}

static bool check_crc(struct bq7961x_monitor *monitor, const uint8_t *image)
{
    const uint8_t *crc = image + BQ7961X_CUST_CRC;
    uint8_t own[2];

    otp_run_sleep(monitor->link->run, CRC_PASS_US);
    if (!get(monitor, BQ7961X_CUST_CRC_RSLT, own, sizeof(own), "read CUST_CRC_RSLT"))
        return false;
    if (memcmp(own, crc, sizeof(own)) != 0)
        return otp_run_fail(monitor->link->run, &bq7961x_cause_crc_mismatch,
                            "Device %u reads back right, but computes the CRC 0x%02X%02X where the "
                            "image has 0x%02X%02X.",
                            monitor->address, own[0], own[1], crc[0], crc[1]);
    return true;
}

bool bq7961x_load(struct bq7961x_monitor *monitor, const uint8_t *image)
{
    uint8_t shadow[BQ7961X_IMAGE_SIZE];
    unsigned tries = 0;

    memcpy(shadow, monitor->otp.image, sizeof(shadow));
    do {
        if (!write_differences(monitor, image, shadow) || !get_image(monitor, shadow))
            return false;
        if (memcmp(shadow, image, sizeof(shadow)) == 0)
            return check_crc(monitor, image);
    } while (may_retry(monitor, ++tries));

    int reg = bq7961x_report_mismatches(monitor, image, shadow);
    return otp_run_fail(monitor->link->run, &otp_cause_write_mismatch,
                        "%s of device %u reads 0x%02X after %u writes of 0x%02X.",
                        bq7961x_part_of(monitor)->fields[reg].key, monitor->address, shadow[reg],
                        tries, image[reg]);
}

/*
 * A reset just before the unlock would have the factory defaults burnt, so the image is read after
 * it. A later reset locks the OTP again, and so burns nothing.
 */
static bool confirm_image(struct bq7961x_monitor *monitor, const uint8_t *image)
{
    uint8_t shadow[BQ7961X_IMAGE_SIZE];

    if (!get_image(monitor, shadow))
        return false;
    if (memcmp(shadow, image, sizeof(shadow)) != 0)
        return otp_run_fail(monitor->link->run, &otp_cause_chip_reset,
                            "Device %u lost its shadow registers before its burn.",
                            monitor->address);
    return true;
}

bool bq7961x_unlock(struct bq7961x_monitor *monitor, const uint8_t *image)
{
    static const uint8_t first[] = {0x02, 0xB7, 0x78, 0xBC};
    static const uint8_t second[] = {0x7E, 0x12, 0x08, 0x6F};
    unsigned tries = 0;
    uint8_t status;

    do {
        if (!put(monitor, BQ7961X_OTP_PROG_UNLOCK1, first, sizeof(first), "first unlock block") ||
            !put(monitor, BQ7961X_OTP_PROG_UNLOCK2, second, sizeof(second),
                 "second unlock block") ||
            !get(monitor, BQ7961X_OTP_PROG_STAT, &status, 1, "read OTP_PROG_STAT"))
            return false;
        if (status & BQ7961X_UNLOCK)
            return confirm_image(monitor, image);
    } while (may_retry(monitor, ++tries));
    return otp_run_fail(monitor->link->run, &bq7961x_cause_unlock_refused,
                        "Device %u stays locked after %u tries (OTP_PROG_STAT 0x%02X).",
                        monitor->address, tries, status);
}

enum bq7961x_result bq7961x_prog_go(struct bq7961x_monitor *monitor, unsigned page,
                                    int64_t silence_us)
{
    uint8_t control = page == 2 ? BQ7961X_PAGESEL | BQ7961X_PROG_GO : BQ7961X_PROG_GO;

    monitor->is_otp_read = false;
    /* A send that reports a failure may have arrived all the same. */
    enum bq7961x_result result = bq7961x_try_write(monitor->link, monitor->address,
                                                   BQ7961X_OTP_PROG_CTRL, &control, 1, "PROG_GO");
    otp_run_sleep(monitor->link->run, silence_us);
    return result;
}
