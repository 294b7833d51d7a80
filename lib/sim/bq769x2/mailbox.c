/* Registers 0x3E to 0x61, through which subcommands, keys and data memory pass (3.1, 8.1). */
#include "lib/sim/bq769x2/chip.h"

#include <string.h>

#define FRAMING        4    /* the length counts the address, the checksum and itself */
#define MEMORY_READ_US 200  /* TI gives no time; LibreSolar's driver found this one */
#define SLOW_WRITE_US  2000 /* nor for a write; its example code waits this long */
#define MEMORY_END     0x9400

static bool is_memory(unsigned word)
{
    return word >= MEMORY_START && word < MEMORY_END;
}

uint8_t sim_bq769x2_read_mailbox(const struct chip *chip, size_t offset)
{
    const struct ram *ram = &chip->ram;
    uint8_t stale = ((const uint8_t *)&ram->stale)[offset];

    if (shows(chip, LATE_BUSY) && chip->now_us < ram->addressed_us + MEMORY_READ_US)
        return stale;
    if (chip->now_us >= ram->ready_us)
        return ((const uint8_t *)&ram->mailbox)[offset];
    return shows(chip, STALE_WHILE_BUSY) && offset >= sizeof(ram->mailbox.echo) ? stale : 0xFF;
}

void sim_bq769x2_reply(struct chip *chip, const uint8_t *data, size_t size)
{
    struct mailbox *mailbox = &chip->ram.mailbox;

    if (size > 0 && has_fault(chip, SHORT_REPLIES))
        size--;
    sim_put_little_endian(mailbox->echo, sizeof(mailbox->echo), chip->ram.command);
    if (size > 0)
        memcpy(mailbox->data, data, size);
    mailbox->checksum = sim_checksum(chip->ram.command, chip->ram.mailbox.data, size);
    mailbox->length = (uint8_t)(size + FRAMING);
    if (has_fault(chip, BAD_REPLY_LENGTH))
        mailbox->length = size == BLOCK_SIZE ? 0xF0 : FRAMING - 1;
}

static void refuse(struct chip *chip)
{
    struct ram *ram = &chip->ram;

    ram->ready_us = chip->now_us;
    if (shows(chip, REFUSAL_ECHOES))
        sim_put_little_endian(ram->mailbox.echo, sizeof(ram->mailbox.echo), ram->command);
    else if (!shows(chip, REFUSAL_CHANGES_NOTHING))
        memset(&ram->mailbox, 0xFF, sizeof(ram->mailbox));
}

static bool load_block(struct chip *chip)
{
    uint8_t data[BLOCK_SIZE];

    if (chip->ram.security != FULL_ACCESS && chip->ram.security != UNSEALED)
        return false;
    sim_bq769x2_read_memory(chip, chip->ram.command, data);
    sim_bq769x2_reply(chip, data, sizeof(data));
    chip->ram.ready_us = chip->now_us + (shows(chip, SLOW_SUBCOMMANDS) ? 2000 : MEMORY_READ_US);
    return true;
}

void sim_bq769x2_next_block(struct chip *chip)
{
    struct ram *ram = &chip->ram;

    if (shows(chip, NO_AUTO_INCREMENT) || chip->now_us < ram->ready_us ||
        !is_memory(ram->command) || !is_memory(ram->command + (unsigned)BLOCK_SIZE))
        return;
    ram->command += BLOCK_SIZE;
    load_block(chip);
}

/* Returns true if the last two words were the key to the next level of access. */
static bool try_key(struct chip *chip)
{
    struct ram *ram = &chip->ram;
    unsigned key = ram->security == SEALED ? UNSEAL_KEYS : FULL_ACCESS_KEYS;

    if (!ram->may_be_key || ram->previous_command != setting16(chip, key) ||
        ram->command != setting16(chip, key + 2) ||
        chip->now_us - ram->previous_us > SECONDS(shows(chip, KEY_WINDOW_5S) ? 5 : 4))
        return false;

    if (ram->security == SEALED && !(setting8(chip, SECURITY_SETTINGS) & PERM_SEAL))
        ram->security = UNSEALED;
    else if (ram->security == UNSEALED && !ram->locked)
        ram->security = FULL_ACCESS;
    else
        return false;
    return true;
}

static bool trips_watchdog(const struct chip *chip)
{
    if (has_fault(chip, LONG_SETTLING) && chip->now_us < chip->ram.settled_us)
        return true;
    return chip->ram.settling && shows(chip, WATCHDOG_AFTER_EXIT);
}

static bool is_deaf(const struct chip *chip)
{
    return is_pending(chip, TIMER_BURN) || (chip->ram.storing && chip->now_us < chip->ram.ready_us);
}

static void take_time_to_store(struct chip *chip)
{
    chip->ram.storing = shows(chip, SLOW_WRITES);
    if (chip->ram.storing)
        chip->ram.ready_us = chip->now_us + SLOW_WRITE_US;
}

static bool is_key_word(const struct chip *chip, uint16_t word)
{
    for (unsigned at = 0; at < KEYS_SIZE; at += 2) {
        if (word == setting16(chip, UNSEAL_KEYS + at))
            return true;
    }
    return false;
}

void sim_bq769x2_address(struct chip *chip, uint16_t word)
{
    struct ram *ram = &chip->ram;

    if (word == SUBCOMMAND_OTP_WRITE)
        sim_bq769x2_count_burn_command(chip);
    if (is_deaf(chip))
        return;
    if (trips_watchdog(chip)) {
        sim_bq769x2_boot(chip, ram->is_fixture_driven || chip->excused);
        ram->watchdog = true;
        chip->watchdog_resets++;
        return;
    }

    ram->storing = false;
    ram->stale = ram->mailbox;
    ram->previous_command = ram->command;
    ram->previous_us = ram->addressed_us;
    ram->command = word;
    ram->addressed_us = chip->now_us;
    ram->may_be_key = !try_key(chip);
    if (!(is_memory(word) ? load_block(chip) : sim_bq769x2_run(chip)))
        refuse(chip);
    if (is_key_word(chip, word))
        take_time_to_store(chip);
}

static void write_keys(struct chip *chip, const uint8_t *big_endian)
{
    for (unsigned i = 0; i < KEYS_SIZE; i++)
        *setting_at(chip, UNSEAL_KEYS + i) = big_endian[i ^ 1];
}

void sim_bq769x2_commit(struct chip *chip)
{
    const struct ram *ram = &chip->ram;
    size_t size = ram->mailbox.length - (size_t)FRAMING;

    if (ram->command == SUBCOMMAND_SECURITY_KEYS && shows(chip, KEYS_LENGTH_0A))
        size += 2;
    if (size == 0 || size > BLOCK_SIZE ||
        ram->mailbox.checksum != sim_checksum(ram->command, ram->mailbox.data, size) ||
        is_deaf(chip))
        return;

    take_time_to_store(chip);

    bool allowed = ram->security == FULL_ACCESS;
    if (is_memory(ram->command) && (allowed || (ram->security == UNSEALED && ram->config_update)))
        sim_bq769x2_write_memory(chip, ram->command, ram->mailbox.data, size);
    else if (ram->command == SUBCOMMAND_MANU_DATA && allowed)
        sim_bq769x2_write_manu_data(chip, ram->mailbox.data, size);
    else if (ram->command == SUBCOMMAND_SECURITY_KEYS && allowed && size == KEYS_SIZE)
        write_keys(chip, ram->mailbox.data);
}
