/* Switching a board off and on, with the proof that it did reload from OTP. */
#include <sys/param.h>

#include "lib/bq769x2/causes.h"
#include "lib/bq769x2/chip.h"

/* TI gives no minimum. */
#define WAKE_PULSE_US OTP_MS(20)
#define WAKE_GAP_US   OTP_MS(20)

/*
 * From a wake, REG1 and any pull-ups on it are on after 20 ms. The chip's firmware starts after 23,
 * and is ready after 88. A BQ76942 has scanned after 164, and a BQ76952 after 221 (data sheets).
 */
#define FIRST_ASK_US     OTP_MS(25)
#define LISTEN_US        OTP_MS(95)
#define FIRST_POLL_10_US OTP_MS(145)
#define FIRST_POLL_16_US OTP_MS(200)
#define BOOT_POLL_US     OTP_MS(4)

/* The manual allows 300 ms for a start, and "much longer" with CUDEP (SLUUBY2B 7.5). */
#define START_US      OTP_MS(300)
#define WAKE_LIMIT_US (3 * START_US)
#define BOOT_LIMIT_US OTP_MS(5000)

/* A chip that shuts down for a low voltage does so after this long, or at once. */
#define SHUTDOWN_DELAY_US OTP_MS(1000)

/* Longer than it takes to read a chip at 400 kHz, and far shorter than that delay. */
#define QUIET_US OTP_MS(100)

#define LISTEN_ROUNDS   3 /* some chips refuse the first transfer, so one NACK proves nothing */
#define DISCHARGE_WAITS 4
#define SEARCH_TIMEOUTS 3 /* a NACK can look like a time-out, but not each time */

/* A running chip shows these, whatever its image. It tells one from another kind of device. */
#define PLAUSIBLE_MIN_DECIKELVIN 2200
#define PLAUSIBLE_MAX_DECIKELVIN 4300

enum answer {
    SILENT,
    STUCK, /* the question ran out of time. On SPI, that is how silence shows */
    NO_ADAPTER,
    STARTING,
    SCANNING,
    READY
};

static void sleep_until(const struct otp_run *run, int64_t at_us)
{
    otp_run_sleep(run, at_us - otp_run_now(run));
}

static enum answer progress(struct bq769x2_chip *chip, uint16_t status, uint16_t alarms)
{
    if (status == BQ769X2_BUSY)
        return STARTING;
    chip->has_scanned = alarms & BQ769X2_ALARM_FULLSCAN;
    chip->was_seen_starting |= !chip->has_scanned;
    if ((status & BQ769X2_STATUS_SEC) == BQ769X2_NOT_LOADED)
        return STARTING;
    /* A chip inside CONFIG_UPDATE will not scan; it is refused soon after. */
    if (chip->has_scanned || status & BQ769X2_STATUS_CFGUPDATE)
        return READY;
    return alarms & BQ769X2_ALARM_INITCOMP ? SCANNING : STARTING;
}

/* Reads two registers, which tell the CRC mode if they agree on it. */
static enum answer ask(struct bq769x2_chip *chip, uint8_t address)
{
    static const enum answer failures[] = {[BQLINK_NACK] = SILENT,
                                           [BQLINK_TIMEOUT] = STUCK,
                                           [BQLINK_FAULT] = NO_ADAPTER,
                                           [BQLINK_GARBLED] = SILENT};
    struct bqlink_link *link = &chip->link;
    uint16_t status, alarms;
    bool crc;

    sleep_until(link->run, link->run->bus_ready_us);
    link->address = address;
    enum bqlink_result result =
        bqlink_try_sense(link, BQ769X2_BATTERY_STATUS, &status, &crc, "sense Battery Status");
    if (result != BQLINK_OK)
        return failures[result];
    /* Some adapters take a line that is low for an ACK and zeros. A chip shows POR or SEC. */
    if (status == 0 && !crc)
        return STUCK;
    result = bqlink_try_sense(link, BQ769X2_ALARM_RAW_STATUS, &alarms, &link->crc,
                              "sense Alarm Raw Status");
    return result == BQLINK_OK && crc == link->crc ? progress(chip, status, alarms) : STARTING;
}

static bool use_bus(struct bq769x2_chip *chip, enum otp_bus bus)
{
    chip->link.bus = bus;
    return otp_run_select_bus(chip->link.run, bus);
}

/* A second bus on which the chip may be, and which the slot has. Else the link's own. */
static enum otp_bus other_bus(const struct bq769x2_chip *chip)
{
    unsigned buses = otp_fixture_buses(chip->link.run->fixture) & ~OTP_BUS_BIT(chip->link.bus);

    for (size_t i = 0; i < chip->hint_count; i++) {
        if (buses & OTP_BUS_BIT(chip->hints[i].bus))
            return chip->hints[i].bus;
    }
    return chip->link.bus;
}

static bool is_new_address(const struct bq769x2_chip *chip, size_t hint)
{
    if (chip->hints[hint].bus != chip->link.bus)
        return false;
    for (size_t i = 0; i < hint; i++) {
        if (chip->hints[i].address == chip->hints[hint].address)
            return false;
    }
    return true;
}

/*
 * Leaves the link at the address that answered, if one did. A time-out can take 200 ms, so it ends
 * the round. It may have been a NACK, so the next round begins with the next address.
 */
static enum answer ask_hints(struct bq769x2_chip *chip)
{
    enum answer answer = SILENT;

    for (size_t turn = 0; turn < chip->hint_count && answer == SILENT; turn++) {
        size_t hint = chip->next_hint;
        if (is_new_address(chip, hint))
            answer = ask(chip, chip->hints[hint].address);
        if (answer < STARTING)
            chip->next_hint = (hint + 1) % chip->hint_count;
    }
    return answer;
}

static bool no_adapter(struct bq769x2_chip *chip)
{
    return bqlink_retry(&chip->link, BQLINK_FAULT, 1, "read Battery Status");
}

/*
 * Says how the board answers at `at_us`. Pull-ups without power make a transfer time out, and that
 * is listening too. So such a transfer starts early, to end at that time.
 */
static enum answer listen(struct bq769x2_chip *chip, int64_t earliest_us, int64_t at_us)
{
    struct otp_run *run = chip->link.run;
    enum answer answer = SILENT;

    for (int rounds = 0; rounds < LISTEN_ROUNDS && answer == SILENT;) {
        sleep_until(run, MAX(earliest_us, at_us - chip->timeout_us));

        int64_t asked_us = otp_run_now(run);
        answer = ask_hints(chip);
        chip->timeout_us = answer == STUCK ? otp_run_now(run) - asked_us : 0;
        if (otp_run_now(run) + chip->timeout_us / 4 >= at_us)
            rounds++;
        else
            answer = SILENT; /* too early to count */
    }
    sleep_until(run, at_us);
    return answer;
}

/* `start_us` is when the relay was opened. */
static bool require_silence(struct bq769x2_chip *chip, int64_t start_us, int64_t wait_us)
{
    struct otp_run *run = chip->link.run;

    enum answer answer = listen(chip, start_us + FIRST_ASK_US, start_us + wait_us);
    for (int waits = 0; answer >= STARTING && waits < DISCHARGE_WAITS; waits++)
        answer = listen(chip, 0, otp_run_now(run) + OTP_MS(run->fixture->power_off_ms));
    if (answer >= STARTING)
        return otp_run_fail(run, &otp_cause_powered_when_off,
                            "A chip %s still answers %d ms after the relay was opened.",
                            bqlink_where(&chip->link).text,
                            (int)((otp_run_now(run) - start_us) / 1000));
    return answer != NO_ADAPTER || no_adapter(chip);
}

bool bq769x2_power_off(struct bq769x2_chip *chip)
{
    struct otp_run *run = chip->link.run;
    int64_t wait_us = chip->was_powered ? run->off_us : LISTEN_US;

    chip->in_config = false;
    if (!otp_run_supply(run, OTP_SUPPLY_OFF) ||
        (!chip->has_answered && !use_bus(chip, chip->boot_bus)))
        return false;

    /*
     * I2C comes first, as a chip that uses it may have thermistors on two of SPI's pins. One that
     * is known to have them may still hold charge, and be unheard while the pull-ups are off.
     */
    bool asks_both = !chip->has_answered && other_bus(chip) != chip->link.bus;
    if (asks_both && !use_bus(chip, OTP_BUS_I2C))
        return false;

    int64_t start_us = otp_run_now(run);
    /* A board that has its own supply may be in SHUTDOWN, where it is silent too. */
    if (!chip->was_powered && !otp_run_wake(run, WAKE_PULSE_US))
        return false;
    return require_silence(chip, start_us, wait_us) &&
           (!asks_both || chip->left_spi ||
            (use_bus(chip, OTP_BUS_SPI) && require_silence(chip, start_us, wait_us)));
}

static bool has_plausible_temperature(struct bq769x2_chip *chip)
{
    uint16_t decikelvin;
    bool crc;

    return bqlink_try_sense(&chip->link, BQ769X2_DIE_TEMPERATURE, &decikelvin, &crc,
                            "sense die temperature") == BQLINK_OK &&
           decikelvin > PLAUSIBLE_MIN_DECIKELVIN && decikelvin < PLAUSIBLE_MAX_DECIKELVIN;
}

/* Another recipe may have moved the chip to any address. It then takes the last I2C hint's place.
 */
static bool search_addresses(struct bq769x2_chip *chip)
{
    int timeouts = 0;

    for (uint8_t at = BQLINK_DEFAULT_ADDRESS + 1; at <= 0x77 && timeouts < SEARCH_TIMEOUTS; at++) {
        enum answer answer = ask(chip, at);
        timeouts = answer == STUCK ? timeouts + 1 : 0;
        if (answer == SCANNING || (answer == READY && has_plausible_temperature(chip))) {
            size_t last = chip->hint_count - 1;
            while (chip->hints[last].bus != OTP_BUS_I2C)
                last--;
            chip->hints[last].address = at;
            return true;
        }
    }
    return false;
}

/*
 * Only an edge with the supply up may wake the chip, so the pulse is repeated until something
 * answers. The bus is stuck only if it timed out each time.
 */
static enum answer wake(struct bq769x2_chip *chip, int64_t limit_us)
{
    struct otp_run *run = chip->link.run;
    int64_t start_us = otp_run_now(run), search_us = START_US;
    enum answer silence = STUCK;

    for (;;) {
        int64_t pulse_us = otp_run_now(run);
        if (!otp_run_wake(run, WAKE_PULSE_US))
            return silence;
        sleep_until(run, pulse_us + FIRST_ASK_US);

        enum answer answer = ask_hints(chip);
        if (answer >= NO_ADAPTER)
            return answer;
        if (answer == SILENT)
            silence = SILENT;
        if (answer == SILENT && chip->link.bus == OTP_BUS_I2C && pulse_us - start_us >= search_us) {
            search_us = WAKE_LIMIT_US;
            if (search_addresses(chip))
                return SCANNING;
        }
        if (pulse_us - start_us >= limit_us)
            return silence;
        otp_run_sleep(run, WAKE_GAP_US);
    }
}

/* With LOOP_SLOW, a first scan can outlast the shutdown delay. The next start does not wait. */
static bool fail_gone(struct bq769x2_chip *chip, int64_t lived_us)
{
    chip->is_hurried |= lived_us >= SHUTDOWN_DELAY_US;
    return otp_run_fail(chip->link.run, &otp_cause_chip_reset,
                        "The chip stopped answering after %d ms, before it had finished a scan.",
                        (int)(lived_us / 1000));
}

static bool await_first_scan(struct bq769x2_chip *chip, int64_t woken_us)
{
    struct otp_run *run = chip->link.run;
    int64_t answered_us = otp_run_now(run) - woken_us, age_us = 0;

    sleep_until(run, woken_us + (chip->scans_slowly ? FIRST_POLL_16_US : FIRST_POLL_10_US));
    while (age_us <= BOOT_LIMIT_US) {
        enum answer enough = chip->is_hurried && age_us > START_US ? SCANNING : READY;
        enum answer answer = ask_hints(chip);
        if (answer >= enough && ask(chip, chip->link.address) >= enough)
            return true;
        if (answer == NO_ADAPTER)
            return no_adapter(chip);

        age_us = otp_run_now(run) - woken_us;
        if (answer >= STARTING)
            answered_us = age_us;
        else if (age_us - answered_us > START_US)
            return fail_gone(chip, answered_us);
        otp_run_sleep(run, age_us < START_US ? BOOT_POLL_US : 5 * BOOT_POLL_US);
    }
    return otp_run_fail(run, &otp_cause_wrong_part,
                        "A device %s answers, but does not start as a BQ769x2 does.",
                        bqlink_where(&chip->link).text);
}

/* The search of addresses may hear a chip and not be sure of it. */
static bool was_heard(const struct bq769x2_chip *chip)
{
    return chip->was_seen_starting || chip->has_scanned;
}

/*
 * The switch may be a relay, so it moves seldom. I2C always gets its full time, since SPI could
 * drive the thermistor pins of a chip that is only slow. On failure the link is as it began.
 */
static enum answer wake_on_either_bus(struct bq769x2_chip *chip)
{
    const enum otp_bus first = chip->link.bus, second = other_bus(chip);
    bool is_brief = first == OTP_BUS_SPI && second != first;
    enum answer silence = wake(chip, is_brief ? START_US : WAKE_LIMIT_US);

    if (silence >= NO_ADAPTER || was_heard(chip) || second == first || chip->link.run->cause ||
        !use_bus(chip, second))
        return silence;

    enum answer answer = wake(chip, WAKE_LIMIT_US);
    if (answer >= NO_ADAPTER || was_heard(chip) || !use_bus(chip, first))
        return answer;
    return is_brief ? wake(chip, WAKE_LIMIT_US) : silence;
}

static bool fail_silent(struct bq769x2_chip *chip, enum answer silence)
{
    static const char checks[] =
        "Check that the board is seated, that BAT and the top cell contact are fed through the "
        "resistor ladder, that the chip gets a wake pulse,";
    struct otp_run *run = chip->link.run;

    if (chip->link.bus == OTP_BUS_SPI)
        return otp_run_fail(run, &otp_cause_no_answer,
                            "No chip answers on SPI: %s. %s that the slot reads a MISO of 1.8 V as "
                            "high, and that it is not an I2C variant.",
                            bqlink_describe_miso(&chip->link), checks);
    if (silence == STUCK)
        return otp_run_fail(run, &otp_cause_bus_stuck,
                            "The I2C bus times out: a line is held low, or the pull-ups have no "
                            "power.");
    return otp_run_fail(run, &otp_cause_no_answer,
                        "No chip answers at any I2C address. %s and that it is not an SPI variant.",
                        checks);
}

static bool connect(struct bq769x2_chip *chip, bool may_have_moved)
{
    int64_t woken_us = otp_run_now(chip->link.run);
    enum answer answer = may_have_moved ? wake_on_either_bus(chip) : wake(chip, WAKE_LIMIT_US);

    /* If a line has failed, that outcome stands. */
    if (answer == NO_ADAPTER)
        return no_adapter(chip);
    if (answer < STARTING)
        return fail_silent(chip, answer);
    chip->boot_bus = chip->link.bus;
    chip->has_answered = true;
    return await_first_scan(chip, woken_us);
}

bool bq769x2_reconnect(struct bq769x2_chip *chip, enum otp_bus bus, uint8_t address)
{
    struct otp_run *run = chip->link.run;
    int64_t end_us = otp_run_now(run) + START_US;

    bq769x2_mailbox_forget(&chip->link);
    if (!use_bus(chip, bus))
        return false;
    do {
        enum answer answer = ask(chip, address);
        if (answer >= SCANNING && ask(chip, address) >= SCANNING)
            return true;
        if (answer == NO_ADAPTER)
            return no_adapter(chip);
        otp_run_sleep(run, 5 * BOOT_POLL_US);
    } while (otp_run_now(run) < end_us);
    if (bus == OTP_BUS_SPI)
        return otp_run_fail(run, &otp_cause_no_answer,
                            "Nothing answers on SPI after SWAP_COMM_MODE: %s.",
                            bqlink_describe_miso(&chip->link));
    return otp_run_fail(run, &otp_cause_no_answer, "Nothing answers %s after SWAP_COMM_MODE.",
                        bqlink_where(&chip->link).text);
}

/* Settings are written inside CONFIG_UPDATE, and leaving that mode clears POR. */
static bool require_reload(struct bq769x2_chip *chip, uint16_t status)
{
    struct otp_run *run = chip->link.run;

    if (status & BQ769X2_STATUS_SD_CMD)
        return otp_run_fail(run, &bq769x2_cause_shutdown_pending,
                            "The chip reports a pending shutdown (Battery Status 0x%04X), as it "
                            "does while RST_SHUT floats or is high.",
                            status);
    /* FET_ENABLE changes RAM and leaves POR set, so a subcommand since the start counts too. */
    if (status & BQ769X2_STATUS_POR && !(status & BQ769X2_STATUS_CFGUPDATE)) {
        bool judges_otp = run->order->unit != NULL; /* a probe and a sequence do not */

        if ((!chip->was_seen_starting && !judges_otp) || bq769x2_require_alone(&chip->link))
            return true;
        if (chip->was_seen_starting || run->cause != &otp_cause_second_master)
            return false;
        otp_run_resume(run); /* that subcommand is from an earlier run */
    } else if (chip->was_seen_starting && !chip->is_hurried) {
        return bq769x2_fail_second_master(&chip->link, status);
    }
    return otp_run_fail(run, &otp_cause_no_reload,
                        "The chip kept its RAM through %d ms with the relay open (Battery Status "
                        "0x%04X), so what OTP holds cannot be seen.",
                        (int)(run->off_us / 1000), status);
}

bool bq769x2_power_on(struct bq769x2_chip *chip, enum otp_supply supply)
{
    /* Only a rehearsal or a burn moves a chip, and then the link is not on the expected bus. */
    bool may_have_moved = !chip->has_answered || chip->link.bus != chip->boot_bus;
    uint16_t status;

    chip->was_powered = true;
    chip->was_seen_starting = chip->has_scanned = false;
    chip->unsealed_by = NULL;
    bq769x2_mailbox_forget(&chip->link);
    if (!use_bus(chip, chip->boot_bus) || !otp_run_supply(chip->link.run, supply) ||
        !connect(chip, may_have_moved))
        return false;
    /* After a failed try, another master's command must not hide behind the station's again. */
    if (chip->link.is_patient)
        otp_run_sleep(chip->link.run, QUIET_US);
    if (!bq769x2_read_status(&chip->link, &status) || !require_reload(chip, status))
        return false;
    chip->woke = chip->security = status & BQ769X2_STATUS_SEC;
    return true;
}
