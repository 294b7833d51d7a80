#include "lib/bq7690x/chip.h"

#include "lib/bq7690x/family.h"

/* Outlasts the chip's start of under 10 ms (SLUUCJ0 7.6, 8.5). */
#define WAKE_PULSE_US OTP_MS(20)
#define START_US      OTP_MS(10)

/* TI gives no time for a change of mode. Its own script waits 2 s after RESET (SLUAAM4 5). */
#define FIND_LIMIT_US OTP_MS(2000)
#define MODE_LIMIT_US OTP_MS(500)
#define POLL_US       OTP_MS(5)

/* A full scan takes up to 117 ms, and a recipe can slow it eightfold (SLUUCJ0 5.1.1). */
#define SCAN_LIMIT_US OTP_MS(2000)

/* A subcommand that is harmless on a BQ769x2 too, and that firmware seldom sends. */
#define MARK BQ7690X_HW_VERSION

#define LISTEN_ROUNDS   3
#define DISCHARGE_WAITS 4

void bq7690x_chip_init(struct bq7690x_chip *chip, struct otp_run *run)
{
    *chip = (struct bq7690x_chip){.link = {.run = run, .address = BQLINK_DEFAULT_ADDRESS},
                                  .other_address = BQLINK_DEFAULT_ADDRESS};
}

/* Both registers are harmless on a BQ769x2 too. They tell the CRC mode if they agree on it. */
static enum bqlink_result sense(struct bqlink_link *link, uint8_t address)
{
    uint16_t status, cell;
    bool crc;

    link->address = address;
    enum bqlink_result result =
        bqlink_try_sense(link, BQ7690X_BATTERY_STATUS, &status, &crc, "sense Battery Status");
    if (result != BQLINK_OK)
        return result;
    if (bqlink_try_sense(link, BQ7690X_CELL_1, &cell, &link->crc, "sense cell 1") != BQLINK_OK)
        return BQLINK_GARBLED;
    /* Some adapters take a line that is held low for an ACK and zeros. */
    if (status == 0 && cell == 0)
        return BQLINK_TIMEOUT;
    return crc == link->crc ? BQLINK_OK : BQLINK_GARBLED;
}

static bool is_silence(enum bqlink_result result)
{
    return result == BQLINK_NACK || result == BQLINK_TIMEOUT;
}

/* Some adapters report a NACK as a time-out, so that is no reason to skip the other address. */
static enum bqlink_result sense_both(struct bq7690x_chip *chip)
{
    enum bqlink_result result = sense(&chip->link, BQLINK_DEFAULT_ADDRESS);

    if (is_silence(result) && chip->other_address != BQLINK_DEFAULT_ADDRESS)
        return sense(&chip->link, chip->other_address);
    return result;
}

/* The pull-ups may be off with the board. Then each time-out can cost 200 ms, and one is enough. */
static enum bqlink_result listen_for_chip(struct bq7690x_chip *chip)
{
    enum bqlink_result result = BQLINK_NACK;

    for (int i = 0; i < 2 * LISTEN_ROUNDS && result == BQLINK_NACK; i++)
        result = sense(&chip->link, i % 2 ? chip->other_address : BQLINK_DEFAULT_ADDRESS);
    return result;
}

static bool wake(struct otp_run *run)
{
    if (!otp_run_require_time(run) || !otp_run_wake(run, WAKE_PULSE_US))
        return false;
    otp_run_sleep(run, START_US);
    return true;
}

bool bq7690x_power_off(struct bq7690x_chip *chip)
{
    struct otp_run *run = chip->link.run;
    bool was_powered = run->supply != OTP_SUPPLY_OFF;
    int64_t start_us = otp_run_now(run);

    if (!otp_run_supply(run, OTP_SUPPLY_OFF))
        return false;
    for (int waits = 0; waits <= DISCHARGE_WAITS; waits++) {
        if (was_powered || waits > 0)
            otp_run_sleep(run, run->off_us);
        if (!wake(run))
            return false;

        enum bqlink_result result = listen_for_chip(chip);
        if (result == BQLINK_FAULT)
            return bqlink_retry(&chip->link, result, 1, "sense Battery Status");
        if (is_silence(result))
            return true;
    }
    return otp_run_fail(run, &otp_cause_powered_when_off,
                        "A chip at 0x%02X still answers %d ms after the relay was opened.",
                        chip->link.address, (int)((otp_run_now(run) - start_us) / 1000));
}

static bool fail_silence(struct bq7690x_chip *chip)
{
    struct otp_run *run = chip->link.run;

    if (chip->part)
        return otp_run_fail(run, &otp_cause_no_answer,
                            "The chip no longer answers at 0x%02X. Check that the board is seated, "
                            "and that the recipe does not shut it down or unpower the pull-ups.",
                            chip->link.address);
    return otp_run_fail(run, &otp_cause_no_answer,
                        "No chip answers at 0x%02X. Check that the board is seated and fed, and "
                        "that the wake line raises TS or VC0 to 1.3 to 1.8 V.",
                        BQLINK_DEFAULT_ADDRESS);
}

/* A pulse that came before the supply is lost, so with `waking` each look has its own. */
static bool find(struct bq7690x_chip *chip, bool waking)
{
    struct otp_run *run = chip->link.run;
    int64_t deadline_us = otp_run_now(run) + FIND_LIMIT_US;
    enum bqlink_result outcome = BQLINK_TIMEOUT; /* only if every look times out */

    for (;;) {
        if (!(waking ? wake(run) : otp_run_require_time(run)))
            return false;

        enum bqlink_result result = sense_both(chip);
        if (result == BQLINK_OK)
            return true;
        if (result != BQLINK_TIMEOUT)
            outcome = result;
        if (result == BQLINK_FAULT || otp_run_now(run) >= deadline_us)
            break;
        otp_run_sleep(run, 4 * POLL_US);
    }
    if (outcome == BQLINK_NACK)
        return fail_silence(chip);
    return bqlink_retry(&chip->link, outcome, BQLINK_TRIES, "sense Battery Status");
}

bool bq7690x_find(struct bq7690x_chip *chip)
{
    return find(chip, false);
}

bool bq7690x_power_on(struct bq7690x_chip *chip)
{
    struct otp_run *run = chip->link.run;

    chip->part = NULL;
    chip->found_us = 0;
    if (!otp_run_supply(run, OTP_SUPPLY_PROGRAMMING) || !find(chip, true))
        return false;
    chip->found_us = otp_run_now(run);
    return true;
}

bool bq7690x_read_status(struct bq7690x_chip *chip)
{
    return otp_run_require_time(chip->link.run) &&
           bqlink_read_flags(&chip->link, BQ7690X_BATTERY_STATUS, &chip->status,
                             "read Battery Status");
}

bool bq7690x_is_fresh(const struct bq7690x_chip *chip)
{
    return (chip->status & (BQ7690X_STATUS_POR | BQ7690X_STATUS_CFGUPDATE)) == BQ7690X_STATUS_POR;
}

bool bq7690x_await(struct bq7690x_chip *chip, uint16_t mask, uint16_t value)
{
    struct otp_run *run = chip->link.run;
    int64_t deadline_us = otp_run_now(run) + MODE_LIMIT_US;

    while (bq7690x_read_status(chip)) {
        if ((chip->status & mask) == value || otp_run_now(run) >= deadline_us)
            return true;
        otp_run_sleep(run, POLL_US);
    }
    return false;
}

static bool note_identity(struct bq7690x_chip *chip)
{
    struct bqlink_link *link = &chip->link;
    struct otp_run *run = link->run;
    uint8_t firmware[6], hardware[2];

    if (!bq7690x_read(link, BQ7690X_FW_VERSION, firmware, sizeof(firmware), "FW_VERSION") ||
        !bq7690x_read(link, BQ7690X_HW_VERSION, hardware, sizeof(hardware), "HW_VERSION"))
        return false;

    bool is_sealed = (chip->status & BQ7690X_STATUS_SEC) == BQ7690X_SEALED;
    otp_run_identify_part(run, chip->part);
    otp_run_identify(run, "address", json_sprintf("0x%02X", link->address));
    otp_run_identify(run, "crc", json_boolean(link->crc));
    otp_run_identify(run, "security", json_string(is_sealed ? "sealed" : "full_access"));
    otp_run_identify(run, "firmware_version", json_sprintf("%x.%02x", firmware[2], firmware[3]));
    otp_run_identify(run, "firmware_build", json_sprintf("%x", firmware[4] << 8 | firmware[5]));
    otp_run_identify(run, "hardware_version", json_sprintf("0x%02X%02X", hardware[1], hardware[0]));
    return true;
}

bool bq7690x_identify(struct bq7690x_chip *chip)
{
    struct otp_run *run = chip->link.run;
    uint8_t bytes[2];

    /*
     * Both security states have this bit, which is clear until the chip has loaded its defaults.
     * A BQ769x2 never sets it, and so gets the time that it needs to answer too.
     */
    if (!bq7690x_await(chip, BQ7690X_FULLACCESS, BQ7690X_FULLACCESS) ||
        !bq7690x_read(&chip->link, BQ7690X_DEVICE_NUMBER, bytes, sizeof(bytes), "DEVICE_NUMBER"))
        return false;

    unsigned number = bytes[0] | (unsigned)bytes[1] << 8;
    otp_run_identify(run, "device_number", json_sprintf("0x%04X", number));
    chip->part = otp_part_numbered(&bq7690x_family, number);
    if (chip->part)
        return note_identity(chip);
    return otp_run_fail(run, &otp_cause_wrong_part,
                        "The chip's device number is 0x%04X, which is no BQ7690x.", number);
}

/* A subcommand, and how it shows in Battery Status. */
struct change {
    uint16_t command;
    const char *name;
    uint16_t mask, value;
    bool moves_link; /* address and CRC mode may be others afterwards */
};

/* It is only sent again when the status shows that it had no effect, so toggles are safe too. */
static bool make_change(struct bq7690x_chip *chip, const struct change *change)
{
    struct bqlink_link *link = &chip->link;

    for (unsigned tries = 1; tries <= BQLINK_TRIES; tries++) {
        if (tries > 1)
            link->run->retries++;
        bqlink_try_command(link, change->command, BQLINK_PUBLIC, change->name);
        otp_run_sleep(link->run, POLL_US);

        int64_t deadline_us = otp_run_now(link->run) + MODE_LIMIT_US;
        while (otp_run_now(link->run) < deadline_us) {
            if (change->moves_link && !bq7690x_find(chip))
                return false;
            if (bq7690x_read_status(chip) && (chip->status & change->mask) == change->value)
                return true;
            if (link->run->cause && !change->moves_link)
                return false;
            /* The link may have moved between the two looks. */
            otp_run_resume(link->run);
            otp_run_sleep(link->run, POLL_US);
        }
    }
    return otp_run_fail(link->run, &otp_cause_chip_timeout,
                        "%s had no effect %d times in a row (Battery Status 0x%04X).", change->name,
                        BQLINK_TRIES, chip->status);
}

bool bq7690x_reset(struct bq7690x_chip *chip)
{
    const uint16_t mask = BQ7690X_STATUS_SEC | BQ7690X_STATUS_POR | BQ7690X_STATUS_CFGUPDATE;

    return make_change(chip, &(struct change){BQ7690X_RESET, "RESET", mask,
                                              BQ7690X_FULLACCESS | BQ7690X_STATUS_POR, true});
}

bool bq7690x_enable_fets(struct bq7690x_chip *chip, bool on)
{
    const uint16_t value = on ? BQ7690X_STATUS_FET_EN : 0;

    if (!bq7690x_read_status(chip))
        return false;
    return (chip->status & BQ7690X_STATUS_FET_EN) == value ||
           make_change(chip, &(struct change){BQ7690X_FET_ENABLE, "FET_ENABLE",
                                              BQ7690X_STATUS_FET_EN, value, false});
}

/* All protections stop in that mode, so the FETs go off first (SLUUCJ0 8.6). */
bool bq7690x_enter_config(struct bq7690x_chip *chip)
{
    return bq7690x_enable_fets(chip, false) &&
           make_change(chip,
                       &(struct change){BQ7690X_SET_CFGUPDATE, "SET_CFGUPDATE",
                                        BQ7690X_STATUS_CFGUPDATE, BQ7690X_STATUS_CFGUPDATE, false});
}

bool bq7690x_exit_config(struct bq7690x_chip *chip)
{
    return make_change(chip, &(struct change){BQ7690X_EXIT_CFGUPDATE, "EXIT_CFGUPDATE",
                                              BQ7690X_STATUS_CFGUPDATE, 0, true});
}

bool bq7690x_unseal(struct bq7690x_chip *chip, const uint8_t keys[BQ7690X_KEYS_SIZE])
{
    for (int tries = 0; tries < BQLINK_TRIES; tries++) {
        bq7690x_try_keys(&chip->link, keys);
        if (!bq7690x_await(chip, BQ7690X_STATUS_SEC, BQ7690X_FULLACCESS))
            return false;
        if ((chip->status & BQ7690X_STATUS_SEC) == BQ7690X_FULLACCESS)
            break;
    }
    return true;
}

/*
 * A flag that stayed set would make readings from before the load look new. It is masked while that
 * is checked, since behind a slow adapter the next scan would set it first.
 */
static bool clear_scan_flag(struct bqlink_link *link)
{
    unsigned tries = 0;
    uint16_t alarms;

    do {
        if (!bqlink_write_word(link, BQ7690X_ALARM_ENABLE, 0, "write Alarm Enable") ||
            !bqlink_write_word(link, BQ7690X_ALARM_STATUS, UINT16_MAX, "clear Alarm Status") ||
            !bqlink_read_flags(link, BQ7690X_ALARM_STATUS, &alarms, "read Alarm Status"))
            return false;
    } while (bqlink_retry(link, alarms & BQ7690X_ALARM_FULLSCAN ? BQLINK_GARBLED : BQLINK_OK,
                          ++tries, "clear Alarm Status"));
    return !(alarms & BQ7690X_ALARM_FULLSCAN) &&
           bqlink_write_word(link, BQ7690X_ALARM_ENABLE, BQ7690X_ALARM_FULLSCAN,
                             "write Alarm Enable");
}

bool bq7690x_await_scan(struct bq7690x_chip *chip)
{
    static const struct change stay_awake = {BQ7690X_SLEEP_DISABLE, "SLEEP_DISABLE",
                                             BQ7690X_STATUS_SLEEP_EN, 0, false};
    struct bqlink_link *link = &chip->link;
    uint16_t alarms;

    if (!make_change(chip, &stay_awake) || !clear_scan_flag(link))
        return false;

    int64_t deadline_us = otp_run_now(link->run) + SCAN_LIMIT_US;
    do {
        otp_run_sleep(link->run, 2 * POLL_US);
        if (!bqlink_read_flags(link, BQ7690X_ALARM_STATUS, &alarms, "read Alarm Status"))
            return false;
        if (alarms & BQ7690X_ALARM_FULLSCAN)
            return true;
    } while (otp_run_now(link->run) < deadline_us);
    return otp_run_fail(link->run, &otp_cause_chip_timeout,
                        "The chip finished no scan in %d ms (Alarm Status 0x%04X).",
                        (int)(SCAN_LIMIT_US / 1000), alarms);
}

/* A second master may have left a key there, so no trace or message shows the word. */
static bool read_mark(struct bqlink_link *link, uint16_t *word)
{
    size_t trace_start = link->run->trace.length;
    bool ok = bqlink_read_flags(link, BQLINK_COMMAND, word, "read the mark");

    otp_trace_conceal(&link->run->trace, trace_start);
    return ok;
}

/* Leaves a number in the command register, and says whether it reads back. */
static bool leave_mark(struct bqlink_link *link, bool *is_marked)
{
    uint16_t word = 0;

    for (int tries = 0; tries < BQLINK_TRIES && word != MARK; tries++) {
        if (!otp_run_require_time(link->run) ||
            !bqlink_write_word(link, BQLINK_COMMAND, MARK, "leave a mark") ||
            !read_mark(link, &word))
            return false;
    }
    *is_marked = word == MARK;
    return true;
}

/*
 * Settings that are there before our first look may be left over from our own load. A RESET clears
 * them, so only a second master can bring them back.
 */
static bool clear_early_load(struct bq7690x_chip *chip, bool *is_clear)
{
    if (!bq7690x_read_status(chip))
        return false;
    *is_clear = (chip->status & BQ7690X_STATUS_SEC) == BQ7690X_FULLACCESS;
    if (!*is_clear || bq7690x_is_fresh(chip))
        return true;
    return bqlink_write_word(&chip->link, BQLINK_COMMAND, BQ7690X_RESET, "RESET") &&
           wake(chip->link.run) && bq7690x_find(chip);
}

bool bq7690x_require_alone(struct bq7690x_chip *chip, int64_t watch_us)
{
    struct otp_run *run = chip->link.run;
    bool was_clear, is_marked;
    uint16_t word;

    if (!bq7690x_power_off(chip) || !bq7690x_power_on(chip) ||
        !clear_early_load(chip, &was_clear) || !leave_mark(&chip->link, &is_marked))
        return false;
    otp_run_sleep(run, watch_us);
    if (!bq7690x_find(chip) || !bq7690x_read_status(chip) || !read_mark(&chip->link, &word))
        return false;
    /* A reset clears the mark too, and may have any cause. */
    if ((is_marked && word != MARK && word != 0) || (was_clear && !bq7690x_is_fresh(chip)))
        return otp_run_fail(
            run, &otp_cause_second_master,
            "The chip got a command while the station was silent (Battery Status 0x%04X).",
            chip->status);
    return true;
}
