#include "lib/bq769x2/chip.h"

#include <assert.h>
#include <string.h>
#include <sys/param.h>

#include "lib/bq769x2/causes.h"

/* A spoilt transfer looks just like a wrong key. TI documents no lock-out. */
#define KEY_TRIES 3

/* A full scan takes three loops of up to 63 ms (SLUUBY2B 4.1.1), or five seconds in SLEEP. */
#define SCAN_FIRST_POLL_10_US OTP_MS(150)
#define SCAN_FIRST_POLL_16_US OTP_MS(186)
#define WATCH_POLL_US         OTP_MS(8)
#define SCAN_POLL_US          OTP_MS(3)
#define SCAN_REARM_US         OTP_MS(300)
#define SCAN_LIMIT_US         OTP_MS(6000)

#define LONGEST_TIMEOUT_US OTP_MS(200) /* that of i2c-gpio */

#define PF_C_OTPF  0x01
#define FUSE_BLOWN 0x72

void bq769x2_chip_init(struct bq769x2_chip *chip, struct otp_run *run)
{
    *chip = (struct bq769x2_chip){
        .link = {.run = run, .bus = run->bus, .is_watched = !run->fixture->hold},
        .boot_bus = run->bus,
        .timeout_us = LONGEST_TIMEOUT_US,
    };
}

void bq769x2_chip_hint(struct bq769x2_chip *chip, const struct bq769x2_image *image,
                       enum otp_bus factory_bus)
{
    enum otp_bus bus = bq769x2_image_bus(image, factory_bus);

    assert(chip->hint_count < BQ769X2_HINT_LIMIT);
    chip->hints[chip->hint_count].bus = bus;
    chip->hints[chip->hint_count].address = bus == OTP_BUS_I2C ? bq769x2_image_address(image) : 0;
    memcpy(chip->hints[chip->hint_count++].keys, BQ769X2_AT(image, BQ769X2_UNSEAL_KEYS),
           BQ769X2_KEYS_SIZE);
}

bool bq769x2_read_word(struct bq769x2_chip *chip, enum bq769x2_subcommand subcommand,
                       uint16_t *word)
{
    uint8_t bytes[2] = {0};

    bool ok = bq769x2_read(&chip->link, (uint16_t)subcommand, bytes, sizeof(bytes));
    *word = (uint16_t)(bytes[0] | bytes[1] << 8);
    return ok;
}

/* A chip has an address or else a bus, and this may be its second start. */
static void note_link(const struct bqlink_link *link)
{
    struct otp_run *run = link->run;
    bool has_address = link->bus == OTP_BUS_I2C;

    json_object_del(json_object_get(run->report, "identity"), has_address ? "bus" : "address");
    if (has_address)
        otp_run_identify(run, "address", json_sprintf("0x%02X", link->address));
    else
        otp_run_identify(run, "bus", json_string(otp_bus_name(link->bus)));
    otp_run_identify(run, "crc", json_boolean(link->crc));
}

bool bq769x2_note_identity(struct bq769x2_chip *chip, uint16_t device_number)
{
    static const char *const states[] = {"not_loaded", "full_access", "unsealed", "sealed"};
    struct otp_run *run = chip->link.run;
    uint16_t hardware, data_rom;
    uint8_t firmware[6];

    otp_run_identify(run, "device_number", json_sprintf("0x%04X", device_number));
    note_link(&chip->link);
    otp_run_identify(run, "security", json_string(states[chip->woke >> 8]));
    if (chip->has_versions)
        return true; /* the rest cannot change between two boots */

    if (!bq769x2_read(&chip->link, BQ769X2_FW_VERSION, firmware, sizeof(firmware)) ||
        !bq769x2_read_word(chip, BQ769X2_HW_VERSION, &hardware) ||
        !bq769x2_read_word(chip, BQ769X2_DROM_SIG, &data_rom))
        return false;
    otp_run_identify(run, "firmware_version", json_sprintf("%x.%02x", firmware[2], firmware[3]));
    otp_run_identify(run, "firmware_build", json_sprintf("%x", firmware[4] << 8 | firmware[5]));
    otp_run_identify(run, "hardware_version", json_sprintf("0x%04X", hardware));
    otp_run_identify(run, "data_rom_signature", json_sprintf("0x%04X", data_rom));
    chip->has_versions = true;
    return true;
}

/* Without OTPW_EN a fail is saved in RAM only, and the fixture may have just tripped it (5.3.1). */
static bool check_saved_fails(struct bq769x2_chip *chip, const uint8_t *saved)
{
    uint16_t manufacturing;

    if (!(saved[0] | saved[1] | saved[2] | saved[3]))
        return true;
    if (!bq769x2_read_word(chip, BQ769X2_MANUFACTURING_STATUS, &manufacturing))
        return false;
    if (!(manufacturing & BQ769X2_MFG_OTPW_EN))
        return true;
    memcpy(&chip->checked_value, saved, sizeof(chip->checked_value));
    return otp_run_fail(chip->link.run, &bq769x2_cause_permanent_fail,
                        "A permanent fail is burnt into the chip: saved PF Status A to D are "
                        "0x%02X, 0x%02X, 0x%02X and 0x%02X.",
                        saved[0], saved[1], saved[2], saved[3]);
}

bool bq769x2_check_faults(struct bq769x2_chip *chip)
{
    static const char *const names[] = {"pf_status_a", "pf_status_b", "pf_status_c", "pf_status_d"};
    struct otp_run *run = chip->link.run;
    uint8_t status[OTP_COUNT(names)], saved[5];

    for (size_t i = 0; i < OTP_COUNT(names); i++) {
        uint16_t alert_and_status;
        if (!bqlink_read_flags(&chip->link, (uint8_t)(BQ769X2_PF_ALERT_A + 2 * i),
                               &alert_and_status, "read PF Alert and Status"))
            return false;
        status[i] = (uint8_t)(alert_and_status >> 8);
        if (status[i])
            otp_run_raw_result(run, names[i], status[i]);
    }
    if (!bq769x2_read(&chip->link, BQ769X2_SAVED_PF_STATUS, saved, sizeof(saved)))
        return false;

    /* Low cells and missing thermistors explain A, B and D. C is about the chip itself. */
    chip->checked_value = (uint32_t)(status[2] | saved[4] << 8);
    if (status[2] & PF_C_OTPF) {
        run->holds = OTP_HOLDS_OTHER;
        return otp_run_fail(run, &bq769x2_cause_otp_corrupt,
                            "The chip raises OTPF (PF Status C 0x%02X): it found a wrong OTP "
                            "signature and loaded defaults. It only looks blank.",
                            status[2]);
    }
    if (status[2] || saved[4] == FUSE_BLOWN)
        return otp_run_fail(run, &bq769x2_cause_permanent_fail,
                            "The chip reports a permanent fail: PF Status C 0x%02X, fuse flag "
                            "0x%02X.",
                            status[2], saved[4]);
    return check_saved_fails(chip, saved);
}

/* Sends a subcommand, and ends the run with `cause` unless Battery Status shows its effect. */
static bool command_and_check(struct bq769x2_chip *chip, enum bq769x2_subcommand subcommand,
                              uint16_t bit, bool set, const struct otp_cause *cause,
                              const char *effect)
{
    uint16_t status;

    if (!bq769x2_command(&chip->link, subcommand, bit, set ? bit : 0, &status))
        return false;
    if (((status & bit) != 0) == set)
        return true;
    chip->checked_value = status;
    return otp_run_fail(chip->link.run, cause, "The chip does not %s (Battery Status 0x%04X).",
                        effect, status);
}

bool bq769x2_disable_sleep(struct bq769x2_chip *chip)
{
    return command_and_check(chip, BQ769X2_SLEEP_DISABLE, BQ769X2_STATUS_SLEEP_EN, false,
                             &otp_cause_chip_timeout, "disable SLEEP");
}

bool bq769x2_enter_config(struct bq769x2_chip *chip)
{
    chip->in_config =
        command_and_check(chip, BQ769X2_SET_CFGUPDATE, BQ769X2_STATUS_CFGUPDATE, true,
                          &bq769x2_cause_config_update_refused, "enter CONFIG_UPDATE");
    return chip->in_config;
}

bool bq769x2_leave_config(struct bq769x2_chip *chip)
{
    chip->in_config = false;
    return command_and_check(chip, BQ769X2_EXIT_CFGUPDATE, BQ769X2_STATUS_CFGUPDATE, false,
                             &otp_cause_chip_timeout, "leave CONFIG_UPDATE");
}

static bool is_new_pair(const struct bq769x2_chip *chip, size_t hint, size_t offset)
{
    for (size_t i = 0; i < hint; i++) {
        if (memcmp(chip->hints[i].keys + offset, chip->hints[hint].keys + offset,
                   BQ769X2_KEY_PAIR_SIZE) == 0)
            return false;
    }
    return true;
}

/* If the chip is in that state, tries each hint's pair for leaving it. */
static bool try_keys(struct bq769x2_chip *chip, enum bq769x2_security from)
{
    size_t offset = from == BQ769X2_SEALED ? 0 : BQ769X2_KEY_PAIR_SIZE;

    for (size_t turn = 0; turn < KEY_TRIES * chip->hint_count && chip->security == from; turn++) {
        size_t hint = turn % chip->hint_count;
        const uint8_t *pair = chip->hints[hint].keys + offset;
        if (!is_new_pair(chip, hint, offset))
            continue;
        if (!bq769x2_present_keys(&chip->link, pair, &chip->security))
            return false;
        if (from == BQ769X2_SEALED && chip->security != from)
            chip->unsealed_by = pair;
    }
    return true;
}

bool bq769x2_unlock(struct bq769x2_chip *chip)
{
    return try_keys(chip, BQ769X2_SEALED) && try_keys(chip, BQ769X2_UNSEALED);
}

static bool was_reset(struct bq769x2_chip *chip, uint16_t status)
{
    return otp_run_fail(chip->link.run, &otp_cause_chip_reset,
                        "The chip reset itself and lost its RAM (Battery Status 0x%04X).", status);
}

/* Another master that configures the chip now would leave the same echo as the station has. */
bool bq769x2_pause_outside_config(struct bqlink_link *link, int64_t duration_us)
{
    int64_t end_us = otp_run_now(link->run) + duration_us;
    uint16_t status;

    for (int64_t left_us = duration_us; left_us > 0; left_us = end_us - otp_run_now(link->run)) {
        otp_run_sleep(link->run, link->is_watched ? MIN(left_us, WATCH_POLL_US) : left_us);
        if (!link->is_watched)
            break;
        if (!bq769x2_read_status(link, &status))
            return false;
        if (status != BQ769X2_BUSY && status & BQ769X2_STATUS_CFGUPDATE)
            return bq769x2_fail_second_master(link, status);
    }
    return true;
}

/* The raw FULLSCAN bit stays set for good, so this clears and watches its latched copy. */
static bool await_fullscan(struct bqlink_link *link, int64_t first_poll_us, bool *scanned)
{
    int64_t start_us = otp_run_now(link->run);
    int64_t armed_us = start_us;
    uint16_t alarms = 0;

    if (!bqlink_write_word(link, BQ769X2_ALARM_ENABLE, BQ769X2_ALARM_FULLSCAN,
                           "write Alarm Enable") ||
        !bqlink_write_word(link, BQ769X2_ALARM_STATUS, BQ769X2_ALARM_FULLSCAN,
                           "clear Alarm Status") ||
        !bq769x2_pause_outside_config(link, first_poll_us))
        return false;

    for (int64_t now_us = start_us; now_us - start_us < SCAN_LIMIT_US;
         now_us = otp_run_now(link->run)) {
        if (!bqlink_read_flags(link, BQ769X2_ALARM_STATUS, &alarms, "read Alarm Status"))
            return false;
        if (alarms & BQ769X2_ALARM_FULLSCAN)
            break;
        if (now_us - armed_us > SCAN_REARM_US) { /* the write may have been spoilt, or undone */
            armed_us = now_us;
            if (!bqlink_write_word(link, BQ769X2_ALARM_ENABLE, BQ769X2_ALARM_FULLSCAN,
                                   "write Alarm Enable"))
                return false;
        }
        if (!bq769x2_pause_outside_config(link,
                                          armed_us == start_us ? SCAN_POLL_US : 10 * SCAN_POLL_US))
            return false;
    }
    *scanned = alarms & BQ769X2_ALARM_FULLSCAN;
    return true;
}

/* Direct commands only: a subcommand this soon after the exit can trip the chip's watchdog. */
bool bq769x2_await_scan(struct bq769x2_chip *chip)
{
    int64_t first_poll_us = chip->scans_slowly ? SCAN_FIRST_POLL_16_US : SCAN_FIRST_POLL_10_US;
    uint16_t status;
    bool scanned;

    if (!await_fullscan(&chip->link, first_poll_us, &scanned) ||
        !bq769x2_read_status(&chip->link, &status))
        return false;
    if (status & (BQ769X2_STATUS_POR | BQ769X2_STATUS_WD))
        return was_reset(chip, status);
    if (!bq769x2_require_alone(&chip->link))
        return false;
    if (!scanned)
        return otp_run_fail(chip->link.run, &otp_cause_chip_timeout,
                            "The chip finished no scan within %d ms of leaving CONFIG_UPDATE.",
                            (int)(SCAN_LIMIT_US / 1000));
    return true;
}

bool bq769x2_still_in_config(struct bq769x2_chip *chip, uint16_t *status)
{
    if (!bq769x2_read_status(&chip->link, status))
        return false;
    if (!(*status & (BQ769X2_STATUS_CFGUPDATE | BQ769X2_STATUS_POR | BQ769X2_STATUS_WD)))
        return bq769x2_fail_second_master(&chip->link, *status);
    if (*status == BQ769X2_BUSY || !(*status & BQ769X2_STATUS_CFGUPDATE))
        return was_reset(chip, *status);
    return true;
}

bool bq769x2_require_untouched(struct bq769x2_chip *chip)
{
    uint16_t status;

    if (!bq769x2_require_alone(&chip->link) || !bq769x2_read_status(&chip->link, &status))
        return false;
    if (!(status & BQ769X2_STATUS_POR) || (status & BQ769X2_STATUS_CFGUPDATE && !chip->in_config))
        return bq769x2_fail_second_master(&chip->link, status);
    return true;
}

bool bq769x2_read_block(struct bq769x2_chip *chip, struct bq769x2_image *image, uint16_t address)
{
    uint16_t start = (uint16_t)(address - address % BQLINK_BUFFER_SIZE);

    return bq769x2_read(&chip->link, start, BQ769X2_AT(image, start), BQLINK_BUFFER_SIZE);
}

bool bq769x2_read_memory(struct bq769x2_chip *chip, struct bq769x2_image *image)
{
    uint16_t end = bq769x2_image_end(image);
    uint16_t status;

    for (uint16_t at = BQ769X2_MEMORY_START; at < end; at += BQLINK_BUFFER_SIZE) {
        if (!bq769x2_read_block(chip, image, at))
            return false;
    }
    /* After a reset, the gains would have read as the factory trim. */
    return !chip->in_config || bq769x2_still_in_config(chip, &status);
}

bool bq769x2_read_manu_data(struct bq769x2_chip *chip, struct bq769x2_image *image)
{
    return bq769x2_read(&chip->link, BQ769X2_MANU_DATA, image->manu_data, sizeof(image->manu_data));
}

bool bq769x2_write_changes(struct bq769x2_chip *chip, const struct bq769x2_image *ram,
                           const struct bq769x2_image *wanted)
{
    uint8_t sizes[sizeof(ram->memory) + 1] = {0}; /* of the changed field at each offset */

    assert(chip->in_config);
    otp_part_each_field (field, ram->part) {
        if (!bq769x2_same_field(ram, wanted, field))
            sizes[field->address - BQ769X2_MEMORY_START] = (uint8_t)otp_field_size(field);
    }
    for (size_t at = 0, length; at < sizeof(ram->memory); at += length ? length : 1) {
        length = 0;
        while (sizes[at + length] && length + sizes[at + length] <= BQLINK_BUFFER_SIZE)
            length += sizes[at + length];
        if (length && !bq769x2_write(&chip->link, (uint16_t)(BQ769X2_MEMORY_START + at),
                                     &wanted->memory[at], length))
            return false;
    }
    return true;
}
