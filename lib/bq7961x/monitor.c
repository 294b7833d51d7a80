#include "lib/bq7961x/monitor.h"

#include <string.h>

#include "lib/bq7961x/causes.h"
#include "lib/bq7961x/family.h"
#include "lib/recipe/describe.h"

/* The chip goes over its factory CRC in 1.6 ms, and its customer CRC in less (SLUSF21 5.6). */
#define CRC_PASS_US OTP_MS(2)

/* TI gives no time for a margin read. A reset, which loads the OTP too, takes 1 ms. */
#define MARGIN_READ_US OTP_MS(10)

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
    } while (bq7961x_may_retry(monitor->link, ++tries));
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

static bool fail_write(struct bq7961x_monitor *monitor, int reg, uint8_t found, uint8_t written)
{
    const struct otp_field *field = &bq7961x_part_of(monitor)->fields[reg];

    return otp_run_fail(monitor->link->run, &otp_cause_write_mismatch,
                        "%s of device %u reads %s after %d writes of %s.", field->key,
                        monitor->address, otp_value_phrase(field, found).text, BQ7961X_TRIES,
                        otp_value_phrase(field, written).text);
}

bool bq7961x_set(struct bq7961x_monitor *monitor, uint16_t reg, uint8_t value)
{
    unsigned tries = 0;
    uint8_t found;

    do {
        if (!put(monitor, reg, &value, 1, "write a shadow register") ||
            !get(monitor, reg, &found, 1, "read a shadow register"))
            return false;
        if (found == value)
            return true;
    } while (bq7961x_may_retry(monitor->link, ++tries));
    return fail_write(monitor, reg, found, value);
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

    if (!bq7961x_set(monitor, last, mark))
        return false;
    do {
        if (!put(monitor, BQ7961X_DIAG_OTP_CTRL, &(uint8_t){BQ7961X_MARGIN_READ}, 1, "MARGIN_GO"))
            return false;
        otp_run_sleep(monitor->link->run, (int64_t)MARGIN_READ_US << tries);
        if (!get_image(monitor, image))
            return false;
        if (image[last] != mark)
            return true;
    } while (bq7961x_may_retry(monitor->link, ++tries));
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
    } while (bq7961x_may_retry(monitor->link, ++tries));

    int reg = bq7961x_report_mismatches(monitor, image, shadow);
    return fail_write(monitor, reg, shadow[reg], image[reg]);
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
    } while (bq7961x_may_retry(monitor->link, ++tries));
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
