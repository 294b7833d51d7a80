/* Switching a board off and on, with the proof that it did reload from OTP. */
#include "lib/bq769x2/chip.h"

/* Long enough to outlast the closing of a mechanical relay. TI gives no minimum. */
#define WAKE_PULSE_US OTP_MS(20)

/* From wake, a BQ76952 has started after 88 ms; a BQ76942 has scanned after 164 (data sheets). */
#define LISTEN_US     OTP_MS(95)
#define FIRST_POLL_US OTP_MS(155)
#define BOOT_POLL_US  OTP_MS(4)

/* The manual allows 300 ms for a start, and "much longer" with CUDEP (SLUUBY2B 7.5). */
#define SILENCE_US    OTP_MS(300)
#define WAKE_TRIES    3
#define BOOT_LIMIT_US OTP_MS(5000)

/* A running chip shows these, whatever its image. It tells one from another kind of device. */
#define PLAUSIBLE_MIN_DECIKELVIN 2200
#define PLAUSIBLE_MAX_DECIKELVIN 4300

enum answer {
    SILENT,
    STUCK,
    NO_ADAPTER,
    STARTING,
    READY
};

/* Reads two registers, which tell the CRC mode if they agree on it. */
static enum answer ask(struct bq769x2_chip *chip, uint8_t address)
{
    struct bqi2c_link *link = &chip->link;
    uint16_t status, alarms;
    bool crc;

    link->address = address;
    switch (bqi2c_try_sense(link, BQ769X2_BATTERY_STATUS, &status, &crc, "sense Battery Status")) {
    case BQI2C_OK:
        break;
    case BQI2C_TIMEOUT:
        return STUCK;
    case BQI2C_FAULT:
        return NO_ADAPTER;
    default:
        return SILENT;
    }
    if (bqi2c_try_sense(link, BQ769X2_ALARM_RAW_STATUS, &alarms, &link->crc,
                        "sense Alarm Raw Status") != BQI2C_OK)
        return STARTING;

    bool loaded = status != BQ769X2_BUSY && (status & BQ769X2_STATUS_SEC) != BQ769X2_NOT_LOADED;
    /* A chip that kept its RAM inside CONFIG_UPDATE will not scan; it is refused soon after. */
    bool scanned = alarms & BQ769X2_ALARM_FULLSCAN || status & BQ769X2_STATUS_CFGUPDATE;
    return crc == link->crc && loaded && scanned ? READY : STARTING;
}

static bool is_new_address(const struct bq769x2_chip *chip, size_t hint)
{
    for (size_t i = 0; i < hint; i++) {
        if (chip->hints[i].address == chip->hints[hint].address)
            return false;
    }
    return true;
}

/* Leaves the link at the address that answered, if one did. */
static enum answer ask_hints(struct bq769x2_chip *chip)
{
    enum answer answer = SILENT;

    for (size_t i = 0; i < chip->hint_count && answer == SILENT; i++) {
        if (is_new_address(chip, i))
            answer = ask(chip, chip->hints[i].address);
    }
    return answer;
}

static bool no_adapter(struct bq769x2_chip *chip)
{
    return bqi2c_retry(&chip->link, BQI2C_FAULT, 1, "read Battery Status");
}

/* Some chips refuse the first transfer, so one NACK proves nothing. Unpowered chips may time out.
 */
static bool listen(struct bq769x2_chip *chip, bool *answered)
{
    *answered = false;
    for (int round = 0; round < 3 && !*answered; round++) {
        enum answer answer = ask_hints(chip);
        if (answer == NO_ADAPTER)
            return no_adapter(chip);
        *answered = answer >= STARTING;
    }
    return true;
}

bool bq769x2_power_off(struct bq769x2_chip *chip)
{
    struct otp_run *run = chip->link.run;
    int64_t start_us = otp_run_now(run);
    bool answered;

    chip->in_config = false;
    if (!otp_run_supply(run, OTP_SUPPLY_OFF))
        return false;
    /* A board that has its own supply may be in SHUTDOWN, where it is silent too. */
    if (!chip->was_powered && !otp_run_wake(run, WAKE_PULSE_US))
        return false;
    otp_run_sleep(run,
                  start_us + (chip->was_powered ? chip->off_us : LISTEN_US) - otp_run_now(run));

    for (int waits = 0; listen(chip, &answered); waits++) {
        if (!answered)
            return true;
        if (waits == 4)
            return otp_run_fail(run, &otp_cause_powered_when_off,
                                "A chip at 0x%02X still answers %d ms after the relay was opened.",
                                chip->link.address, (int)((otp_run_now(run) - start_us) / 1000));
        otp_run_sleep(run, chip->off_us);
    }
    return false;
}

static bool is_bq769x2_at(struct bq769x2_chip *chip, uint8_t address)
{
    uint16_t decikelvin;
    bool crc;

    return ask(chip, address) == READY &&
           bqi2c_try_sense(&chip->link, BQ769X2_DIE_TEMPERATURE, &decikelvin, &crc,
                           "sense die temperature") == BQI2C_OK &&
           decikelvin > PLAUSIBLE_MIN_DECIKELVIN && decikelvin < PLAUSIBLE_MAX_DECIKELVIN;
}

/* Another recipe may have moved the chip to any address. It then takes the last hint's place. */
static bool search_addresses(struct bq769x2_chip *chip)
{
    for (uint8_t address = BQI2C_DEFAULT_ADDRESS + 1; address <= 0x77; address++) {
        if (is_bq769x2_at(chip, address)) {
            chip->hints[chip->hint_count - 1].address = address;
            return true;
        }
    }
    return false;
}

/* Polls until the chip is ready, or has been silent for too long. */
static enum answer await_boot(struct bq769x2_chip *chip, int64_t woken_us)
{
    struct otp_run *run = chip->link.run;
    int64_t answered_us = woken_us;

    otp_run_sleep(run, woken_us + FIRST_POLL_US - otp_run_now(run));
    for (;;) {
        enum answer answer = ask_hints(chip);
        if (answer == READY && ask(chip, chip->link.address) == READY)
            return READY;

        int64_t now_us = otp_run_now(run);
        if (answer >= STARTING)
            answered_us = now_us;
        if (answer == NO_ADAPTER || now_us - answered_us > SILENCE_US)
            return answer;
        if (now_us - woken_us > BOOT_LIMIT_US)
            return STARTING;
        otp_run_sleep(run, now_us - woken_us < SILENCE_US ? BOOT_POLL_US : 5 * BOOT_POLL_US);
    }
}

static bool connect(struct bq769x2_chip *chip)
{
    struct otp_run *run = chip->link.run;
    enum answer answer = SILENT;

    for (int tries = 0; tries < WAKE_TRIES && answer == SILENT; tries++) {
        int64_t woken_us = otp_run_now(run);
        if (!otp_run_wake(run, WAKE_PULSE_US))
            return false;
        answer = await_boot(chip, woken_us);
        if (answer == SILENT && tries == 0 && search_addresses(chip))
            answer = READY;
    }

    switch (answer) {
    case READY:
        return true;
    case NO_ADAPTER:
        return no_adapter(chip);
    case STUCK:
        return otp_run_fail(run, &otp_cause_bus_stuck,
                            "The I2C bus times out: a line is held low.");
    case STARTING:
        return otp_run_fail(run, &otp_cause_wrong_part,
                            "A device at 0x%02X answers, but does not start as a BQ769x2 does.",
                            chip->link.address);
    default:
        return otp_run_fail(
            run, &otp_cause_no_answer,
            "No chip answers at any I2C address. Check that the board is seated, "
            "that BAT and the top cell contact are fed through the resistor ladder, "
            "that the chip gets a wake pulse, and that it is not an SPI variant.");
    }
}

bool bq769x2_power_on(struct bq769x2_chip *chip, enum otp_supply supply)
{
    struct otp_run *run = chip->link.run;
    uint16_t status;

    chip->was_powered = true;
    chip->unsealed_by = NULL;
    if (!otp_run_supply(run, supply) || !connect(chip) ||
        !bq769x2_read_status(&chip->link, &status))
        return false;

    /* RAM changes only inside CONFIG_UPDATE, and leaving that mode clears POR. */
    if (!(status & BQ769X2_STATUS_POR) || status & BQ769X2_STATUS_CFGUPDATE) {
        int off_ms = (int)(chip->off_us / 1000);
        chip->off_us *= 3;
        return otp_run_fail(run, &otp_cause_no_reload,
                            "The chip kept its RAM through %d ms with the relay open (Battery "
                            "Status 0x%04X), so what OTP holds cannot be seen.",
                            off_ms, status);
    }
    chip->woke = chip->security = status & BQ769X2_STATUS_SEC;
    return true;
}
