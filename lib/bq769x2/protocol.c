#include "lib/bq769x2/protocol.h"

#include <assert.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "lib/bq769x2/mailbox.h"

/* The longest time that table 9-2 of SLUUBY2B lists for a reply that is read here. */
#define SUBCOMMAND_US  660
#define MEMORY_US      250 /* TI gives no time; LibreSolar's driver needs 200 us */
#define REPLY_LIMIT_US OTP_MS(250)

/* TI gives no time for taking in a write or a key word. Its example code waits 2 ms. */
#define WRITE_US         OTP_MS(2)
#define PATIENT_WRITE_US OTP_MS(10)

/* A mode change takes 2 ms on paper, and over 10 ms on a sleeping chip. */
#define EFFECT_LIMIT_US OTP_MS(300)
#define EFFECT_TRIES    4

#define KEY_EFFECT_LIMIT_US OTP_MS(10)
#define BURN_QUIET_US       OTP_MS(100) /* SLUAB08 4.1, step 11 */

#define FUSE_TOGGLE 0x001D

struct note {
    char text[40];
};

static const char *subcommand_name(uint16_t command)
{
    static const char *const names[] = {
        [BQ769X2_DEVICE_NUMBER] = "DEVICE_NUMBER",
        [BQ769X2_FW_VERSION] = "FW_VERSION",
        [BQ769X2_HW_VERSION] = "HW_VERSION",
        [BQ769X2_STATIC_CFG_SIG] = "STATIC_CFG_SIG",
        [BQ769X2_DROM_SIG] = "DROM_SIG",
        [BQ769X2_SEAL] = "SEAL",
        [BQ769X2_SECURITY_KEYS] = "SECURITY_KEYS",
        [BQ769X2_SAVED_PF_STATUS] = "SAVED_PF_STATUS",
        [BQ769X2_MANUFACTURING_STATUS] = "MANUFACTURING_STATUS",
        [BQ769X2_MANU_DATA] = "MANU_DATA",
        [BQ769X2_SET_CFGUPDATE] = "SET_CFGUPDATE",
        [BQ769X2_EXIT_CFGUPDATE] = "EXIT_CFGUPDATE",
        [BQ769X2_SLEEP_DISABLE] = "SLEEP_DISABLE",
        [BQ769X2_OTP_WR_CHECK] = "OTP_WR_CHECK",
        [BQ769X2_OTP_WRITE] = "OTP_WRITE",
    };

    return command < OTP_COUNT(names) ? names[command] : NULL;
}

static bool is_memory(uint16_t command)
{
    return command >= BQ769X2_MEMORY_START && command < BQ769X2_MEMORY_LIMIT;
}

static struct note describe(const char *verb, uint16_t command)
{
    const char *name = subcommand_name(command);
    struct note note;

    if (name)
        snprintf(note.text, sizeof(note.text), "%s %s", verb, name);
    else
        snprintf(note.text, sizeof(note.text), "%s 0x%04X", verb, command);
    return note;
}

/* TI does not say whether the signature covers the keys, so it is hidden as they are. */
static uint64_t secret_bytes(uint16_t command, size_t length)
{
    if (command == BQ769X2_SECURITY_KEYS || command == BQ769X2_STATIC_CFG_SIG)
        return BQLINK_ALL_SECRET;
    return bqlink_secret_mask(command, length, BQ769X2_UNSEAL_KEYS, BQ769X2_KEYS_SIZE);
}

/* Polls ever more slowly, as heavy traffic can trip the chip's watchdog (SLUUBY2B 11.7). */
struct poll {
    struct otp_run *run;
    int64_t end_us;
    int64_t pause_us;
};

static struct poll poll_for(struct otp_run *run, int64_t limit_us)
{
    return (struct poll){run, otp_run_now(run) + limit_us, 500};
}

static bool poll_again(struct poll *poll)
{
    if (otp_run_now(poll->run) >= poll->end_us)
        return false;
    otp_run_sleep(poll->run, poll->pause_us);
    if (poll->pause_us < OTP_MS(16))
        poll->pause_us *= 2;
    return true;
}

static enum bqlink_result try_command(struct bqlink_link *link, uint16_t command, const char *note)
{
    bq769x2_mailbox_note(link, command);
    return bqlink_try_command(link, command, BQLINK_PUBLIC, note);
}

/* The station's next word will erase what another master has left. */
static bool watch(struct bqlink_link *link)
{
    return !link->is_watched || link->sent[0] == 0 || bq769x2_require_alone(link);
}

/* Polls until the echo is not BQ769X2_BUSY, or the time is up. */
static enum bqlink_result await_echo(struct bqlink_link *link, int64_t limit_us, uint16_t *echo)
{
    struct poll poll = poll_for(link->run, limit_us);
    enum bqlink_result result;

    do
        result = bq769x2_try_echo(link, echo);
    while (result == BQLINK_OK && *echo == BQ769X2_BUSY && poll_again(&poll));
    return result;
}

bool bq769x2_read_status(struct bqlink_link *link, uint16_t *status)
{
    return bqlink_read_flags(link, BQ769X2_BATTERY_STATUS, status, "read Battery Status");
}

static bool status_is(uint16_t status, uint16_t mask, uint16_t wanted)
{
    return status != BQ769X2_BUSY && (status & mask) == wanted;
}

bool bq769x2_await_status(struct bqlink_link *link, uint16_t mask, uint16_t wanted,
                          int64_t limit_us, uint16_t *status)
{
    struct poll poll = poll_for(link->run, limit_us);

    do {
        if (!bq769x2_read_status(link, status))
            return false;
    } while (!status_is(*status, mask, wanted) && poll_again(&poll));

    if (*status == BQ769X2_BUSY)
        return otp_run_fail(link->run, &otp_cause_chip_timeout,
                            "Battery Status keeps reading 0xFFFF: the chip is busy or hung.");
    return true;
}

bool bq769x2_command(struct bqlink_link *link, enum bq769x2_subcommand subcommand, uint16_t mask,
                     uint16_t wanted, uint16_t *status)
{
    const struct note note = describe("send", (uint16_t)subcommand);

    assert(subcommand != BQ769X2_OTP_WRITE);
    for (unsigned tries = 1;; tries++) {
        if (!watch(link))
            return false;

        /* Even after an error, look before sending again: a second EXIT can reset the chip. */
        bool sent = try_command(link, (uint16_t)subcommand, note.text) == BQLINK_OK;
        otp_run_sleep(link->run, SUBCOMMAND_US);
        if (!bq769x2_await_status(link, mask, wanted, sent ? EFFECT_LIMIT_US : OTP_MS(20), status))
            return false;
        if (status_is(*status, mask, wanted) || tries == EFFECT_TRIES)
            return true;
        link->run->retries++;
    }
}

/* Length and checksum are read apart, as reading them together loads the next block. */
static enum bqlink_result read_checked(struct bqlink_link *link, uint16_t command,
                                       uint8_t buffer[BQLINK_BUFFER_SIZE], size_t at_least)
{
    uint8_t length, checksum;

    enum bqlink_result result =
        bqlink_try_read(link, BQLINK_LENGTH, &length, 1, BQLINK_PUBLIC, "read length");
    if (result != BQLINK_OK)
        return result;
    if (length < at_least + 4 || length > BQLINK_BUFFER_SIZE + 4)
        return BQLINK_GARBLED;

    size_t size = length - 4U;
    uint64_t secret = secret_bytes(command, size);
    result = bqlink_try_read(link, BQLINK_BUFFER, buffer, size, secret, "read buffer");
    if (result == BQLINK_OK)
        result = bqlink_try_read(link, BQLINK_CHECKSUM, &checksum, 1, secret != 0, "read checksum");
    if (result == BQLINK_OK && checksum != bqlink_checksum(command, buffer, size))
        result = BQLINK_GARBLED;
    return result;
}

/* Data memory always fills the buffer, so one transfer has it and its checksum. */
static enum bqlink_result read_block(struct bqlink_link *link, uint16_t address,
                                     uint8_t buffer[BQLINK_BUFFER_SIZE + 1])
{
    uint64_t secret = secret_bytes(address, BQLINK_BUFFER_SIZE);

    secret |= (uint64_t)(secret != 0) << BQLINK_BUFFER_SIZE;

    enum bqlink_result result =
        bqlink_try_read(link, BQLINK_BUFFER, buffer, BQLINK_BUFFER_SIZE + 1, secret, "read buffer");
    if (result == BQLINK_OK &&
        buffer[BQLINK_BUFFER_SIZE] != bqlink_checksum(address, buffer, BQLINK_BUFFER_SIZE))
        result = BQLINK_GARBLED;
    return result;
}

/* Fetches a finished reply. One that fails its check may be a stale or shifted key block. */
static enum bqlink_result collect(struct bqlink_link *link, uint16_t command, uint8_t *data,
                                  size_t length)
{
    size_t mark = link->run->trace.length;
    uint8_t buffer[BQLINK_BUFFER_SIZE + 1];

    enum bqlink_result result = is_memory(command) ? read_block(link, command, buffer)
                                                   : read_checked(link, command, buffer, length);
    link->has_echo = result == BQLINK_OK;
    if (result == BQLINK_OK)
        memcpy(data, buffer, length);
    else
        otp_trace_conceal(&link->run->trace, mark);
    explicit_bzero(buffer, sizeof(buffer));
    return result;
}

static enum bqlink_result try_read(struct bqlink_link *link, uint16_t command, uint8_t *data,
                                   size_t length, const char *note)
{
    uint16_t echo;

    enum bqlink_result result = try_command(link, command, note);
    if (result != BQLINK_OK)
        return result;
    otp_run_sleep(link->run, is_memory(command) && !link->is_patient ? MEMORY_US : SUBCOMMAND_US);
    result = await_echo(link, REPLY_LIMIT_US, &echo);
    if (result != BQLINK_OK)
        return result;
    link->is_watched |= echo != command; /* a hold line may miss its contact */
    return echo == command ? collect(link, command, data, length) : BQLINK_GARBLED;
}

bool bq769x2_read(struct bqlink_link *link, uint16_t command, uint8_t *data, size_t length)
{
    const struct note note = describe("read", command);
    enum bqlink_result result;
    unsigned tries = 0;

    /* The manual lists OTP_WRITE as a read, but merely addressing it burns. */
    assert(command != BQ769X2_OTP_WRITE && length <= BQLINK_BUFFER_SIZE);
    do {
        if (!watch(link))
            return false;
        result = try_read(link, command, data, length, note.text);
    } while (bqlink_retry(link, result, ++tries, note.text));
    return result == BQLINK_OK;
}

/*
 * On SPI the low byte of an address comes first, beside the old high byte, and TI does not say
 * which of the two starts a subcommand. So where 0 would make harm of it, a read replaces that 0.
 */
static bool guard_low_byte(struct bqlink_link *link, uint8_t low)
{
    uint8_t unused;

    return link->bus != OTP_BUS_SPI || (low != BQ769X2_OTP_WRITE && low != FUSE_TOGGLE) ||
           bq769x2_read(link, BQ769X2_MEMORY_START, &unused, sizeof(unused));
}

bool bq769x2_write(struct bqlink_link *link, uint16_t command, const uint8_t *data, size_t length)
{
    const struct note note = describe("write", command);
    uint16_t echo;

    assert(is_memory(command) || command == BQ769X2_MANU_DATA);
    if (!guard_low_byte(link, (uint8_t)command) || !watch(link))
        return false;
    bq769x2_mailbox_note(link, command);
    if (!bqlink_write_buffer(link, command, data, length, secret_bytes(command, length), note.text))
        return false;

    /* A chip that is still storing may ignore the next word. A read-back shows whether it did. */
    otp_run_sleep(link->run, link->is_patient ? PATIENT_WRITE_US : SUBCOMMAND_US);
    if (await_echo(link, WRITE_US, &echo) != BQLINK_OK)
        otp_run_sleep(link->run, WRITE_US);
    return true;
}

bool bq769x2_read_keys(struct bqlink_link *link, uint8_t keys[BQ769X2_KEYS_SIZE])
{
    uint8_t reply[BQ769X2_KEYS_SIZE] = {0};

    bool ok = bq769x2_read(link, BQ769X2_SECURITY_KEYS, reply, sizeof(reply));
    swab(reply, keys, sizeof(reply));
    explicit_bzero(reply, sizeof(reply));
    return ok;
}

bool bq769x2_present_keys(struct bqlink_link *link, const uint8_t pair[BQ769X2_KEY_PAIR_SIZE],
                          enum bq769x2_security *security)
{
    uint16_t next = *security == BQ769X2_SEALED ? BQ769X2_UNSEALED : BQ769X2_FULLACCESS;
    uint16_t status;

    link->has_echo = false;
    /* Nothing may come between the two words, not even a retry. The status tells the outcome. */
    bqlink_send_keys(link, pair, link->is_patient ? PATIENT_WRITE_US : WRITE_US);
    if (!bq769x2_await_status(link, BQ769X2_STATUS_SEC, next, KEY_EFFECT_LIMIT_US, &status))
        return false;
    *security = status & BQ769X2_STATUS_SEC;
    return true;
}

/* The echo once it has settled, or BQ769X2_BUSY. A burning chip may NACK, stretch or send 0xFF. */
static uint16_t await_otp_echo(struct bqlink_link *link, struct poll *poll)
{
    uint16_t echo, again;

    do {
        if (bq769x2_try_echo(link, &echo) == BQLINK_OK && echo != BQ769X2_BUSY &&
            bq769x2_try_echo(link, &again) == BQLINK_OK && again == echo)
            return echo;
    } while (poll_again(poll));
    return BQ769X2_BUSY;
}

static struct bq769x2_otp_reply collect_otp_reply(struct bqlink_link *link, uint16_t command)
{
    size_t mark = link->run->trace.length;
    uint8_t bytes[3];

    if (collect(link, command, bytes, sizeof(bytes)) != BQLINK_OK)
        return (struct bq769x2_otp_reply){0};

    /* The byte that has no flip left would tell which part of a key differs from the chip's. */
    uint16_t address = (uint16_t)(bytes[1] | bytes[2] << 8);
    if (address >= BQ769X2_UNSEAL_KEYS && address < BQ769X2_UNSEAL_KEYS + BQ769X2_KEYS_SIZE) {
        otp_trace_conceal(&link->run->trace, mark);
        address = BQ769X2_UNSEAL_KEYS;
    }
    return (struct bq769x2_otp_reply){true, bytes[0], address};
}

bool bq769x2_otp_check(struct bqlink_link *link, struct bq769x2_otp_reply *reply, bool *burnt)
{
    const struct note note = describe("send", BQ769X2_OTP_WR_CHECK);

    *reply = (struct bq769x2_otp_reply){0};
    *burnt = false;
    for (unsigned tries = 1;; tries++) {
        enum bqlink_result sent = try_command(link, BQ769X2_OTP_WR_CHECK, note.text);
        if (sent == BQLINK_FAULT)
            return bqlink_retry(link, sent, tries, note.text);
        otp_run_sleep(link->run, SUBCOMMAND_US);

        /* Whatever the transfer reported, only the echo shows which subcommand the chip ran. */
        struct poll poll = poll_for(link->run, OTP_MS(BQ769X2_OTP_LIMIT_MS));
        uint16_t echo = await_otp_echo(link, &poll);
        *burnt = echo == BQ769X2_OTP_WRITE;
        if (echo == BQ769X2_OTP_WR_CHECK)
            *reply = collect_otp_reply(link, echo);
        if (reply->valid || *burnt || echo == BQ769X2_BUSY || tries == BQLINK_TRIES)
            return true;
        if (!watch(link))
            return false;
        link->run->retries++;
    }
}

void bq769x2_otp_write(struct bqlink_link *link)
{
    bq769x2_mailbox_note(link, BQ769X2_OTP_WRITE);
    bqlink_send_once(link, BQ769X2_OTP_WRITE, "send OTP_WRITE");
}

struct bq769x2_otp_reply bq769x2_otp_await(struct bqlink_link *link)
{
    struct poll poll = poll_for(link->run, OTP_MS(BQ769X2_OTP_LIMIT_MS));
    struct bq769x2_otp_reply latest = {0};

    otp_run_sleep(link->run, BURN_QUIET_US);
    /* Chips have shown another result while still burning, so only success ends the wait early. */
    do {
        if (await_otp_echo(link, &poll) != BQ769X2_OTP_WRITE)
            continue;
        struct bq769x2_otp_reply reply = collect_otp_reply(link, BQ769X2_OTP_WRITE);
        if (reply.valid)
            latest = reply;
    } while (latest.result != BQ769X2_OTP_OK && poll_again(&poll));
    return latest;
}
