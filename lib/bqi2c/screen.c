#include "lib/bqi2c/screen.h"

#include <stdio.h>
#include <string.h>

#define REGISTER_COUNT 0x80
#define FIRST_KEY_WORD 0x0100 /* SLUUBY2B 13.8.2 */
#define CHECKSUM_BIT   (UINT64_C(1) << (BQI2C_CHECKSUM - BQI2C_BUFFER))

/* What the address register holds. */
enum target {
    TARGET_UNKNOWN, /* nothing yet, or the chip may have moved on */
    TARGET_SUBCOMMAND,
    TARGET_MEMORY,
    TARGET_KEY_WORD,
};

struct screen {
    const struct bqi2c_link *link;
    const struct bqi2c_rules *rules;
    struct otp_error *error;
    struct bqi2c_remark *remark; /* of the line at hand */

    enum target target;
    uint16_t command;
    const struct bqi2c_subcommand *subcommand;
    bool in_config;
    bool has_sent_key;
    bool awaits_key_word; /* the second of a pair */

    /* Masks of the registers from the buffer's start. */
    uint64_t written;
    uint64_t secret;      /* for the present target */
    uint64_t ever_secret; /* for reads: a short or refused reply leaves old bytes in place */
};

#define refuse(screen, ...) otp_fail((screen)->error, "sequence_refused", __VA_ARGS__)
#define annotate(screen, ...)                                                                      \
    snprintf((screen)->remark->note, sizeof((screen)->remark->note), __VA_ARGS__)

static const struct bqi2c_subcommand *find_subcommand(const struct screen *screen, unsigned code)
{
    const struct bqi2c_subcommand *subcommand = screen->rules->subcommands;

    while (subcommand->name && subcommand->code != code)
        subcommand++;
    return subcommand->name ? subcommand : NULL;
}

static uint64_t keys_in_block(const struct screen *screen, uint16_t start)
{
    const struct bqi2c_rules *rules = screen->rules;
    uint64_t keys = bqi2c_secret_mask(start, BQI2C_BUFFER_SIZE, rules->keys, rules->keys_size);

    return keys ? keys | CHECKSUM_BIT : 0;
}

static bool is_clear_of_ruin(struct screen *screen)
{
    for (unsigned bit = 0; bit < 16 && !screen->link->crc; bit++) {
        const struct bqi2c_subcommand *near = find_subcommand(screen, screen->command ^ 1U << bit);

        if (near && near->traits & BQI2C_RUINS)
            return refuse(screen, "This chip has no CRC, and one flipped bit would make this %s.",
                          near->name);
    }
    return true;
}

static bool may_act(struct screen *screen, const char *what)
{
    return !screen->rules->hands_off ||
           refuse(screen, "%s is refused. %s", what, screen->rules->hands_off);
}

static bool address_subcommand(struct screen *screen)
{
    const struct bqi2c_subcommand *subcommand = screen->subcommand;

    if (subcommand->refusal)
        return refuse(screen, "%s %s.", subcommand->name, subcommand->refusal);
    if (subcommand->traits & BQI2C_SECRET)
        screen->secret = BQI2C_ALL_SECRET;
    if (subcommand->traits & (BQI2C_ENTERS_CONFIG | BQI2C_LEAVES_CONFIG))
        screen->in_config = subcommand->traits & BQI2C_ENTERS_CONFIG;
    screen->target = TARGET_SUBCOMMAND;
    annotate(screen, "%s", subcommand->name);
    return !(subcommand->traits & BQI2C_ACTS) || may_act(screen, subcommand->name);
}

/* The chip loads the buffer as soon as it has an address, so addressing is doing. */
static bool address(struct screen *screen, const uint8_t bytes[2])
{
    const struct bqi2c_rules *rules = screen->rules;
    uint16_t command = (uint16_t)(bytes[0] | bytes[1] << 8);

    screen->command = command;
    screen->subcommand = find_subcommand(screen, command);
    screen->written = 0;
    screen->secret = 0;
    if (screen->subcommand)
        return address_subcommand(screen) && is_clear_of_ruin(screen);

    if (command >= rules->memory_start && command < rules->memory_end) {
        const struct otp_field *field =
            rules->part ? otp_part_field_at(rules->part, command) : NULL;

        screen->target = TARGET_MEMORY;
        screen->secret = keys_in_block(screen, command);
        annotate(screen, "%s", field ? field->key : "data memory");
        return true;
    }
    if (command < FIRST_KEY_WORD ||
        (command >= rules->reserved_start && command < rules->reserved_end))
        return refuse(screen, "This is not among the subcommands that a sequence may send.");

    screen->target = TARGET_KEY_WORD;
    screen->has_sent_key = true;
    screen->awaits_key_word = !screen->awaits_key_word;
    screen->secret = CHECKSUM_BIT;
    annotate(screen, "key word");
    return is_clear_of_ruin(screen);
}

static const struct otp_field *field_over(const struct otp_part *part, unsigned address)
{
    for (size_t i = 0; part && i < part->field_count; i++) {
        const struct otp_field *field = &part->fields[i];

        if (address >= field->address && address < field->address + otp_field_size(field))
            return field;
    }
    return NULL;
}

/* It goes by the address alone, so no value, whole or spoilt, can do harm. */
static bool may_write_memory(struct screen *screen, unsigned address)
{
    if (!may_act(screen, "Writing to data memory"))
        return false;

    const struct otp_field *field = field_over(screen->rules->part, address);
    if (!field)
        return refuse(screen, "0x%04X is no documented field of this chip.", address);
    for (const char *const *start = screen->rules->fields; *start; start++) {
        if (strncmp(field->key, *start, strlen(*start)) == 0)
            return screen->in_config ||
                   refuse(screen, "Send SET_CFGUPDATE before writing to data memory.");
    }
    return refuse(screen, "%s is not among the fields that a sequence may write. Use a recipe.",
                  field->key);
}

static bool takes_data(struct screen *screen)
{
    switch (screen->target) {
    case TARGET_MEMORY:
        return true;
    case TARGET_SUBCOMMAND:
        return screen->subcommand->traits & BQI2C_TAKES_DATA ||
               refuse(screen, "A sequence may not write data to %s.", screen->subcommand->name);
    case TARGET_KEY_WORD:
        return refuse(screen, "Data follows a word that is no subcommand and no address in data "
                              "memory. Leave out CRC bytes: the station adds them.");
    default:
        return refuse(screen, "Write the subcommand or the address to 3E before its data.");
    }
}

static bool fill(struct screen *screen, unsigned offset)
{
    screen->written |= UINT64_C(1) << offset;
    return screen->target != TARGET_MEMORY || may_write_memory(screen, screen->command + offset);
}

/* A length beyond what was written would store whatever the buffer held before. */
static bool commit(struct screen *screen, uint8_t length)
{
    unsigned size = length - 4U;

    if (length <= 4 || size > BQI2C_BUFFER_SIZE)
        return refuse(screen, "The length at 61 must be from 05 to 24: the data bytes and 4.");

    uint64_t stored = (UINT64_C(1) << size) - 1;
    if ((screen->written & stored) != stored)
        return refuse(screen, "The length at 61 counts data bytes that were not written.");
    screen->target = TARGET_UNKNOWN;
    return true;
}

static void mask(struct screen *screen, const struct otp_flash_line *line, bool address_is_secret,
                 uint64_t secret)
{
    for (unsigned i = 0, reg = line->reg; i < line->count; i++, reg++) {
        bool hidden = reg < BQI2C_BUFFER
                          ? reg >= BQI2C_COMMAND && address_is_secret
                          : reg <= BQI2C_CHECKSUM && secret >> (reg - BQI2C_BUFFER) & 1;

        screen->remark->secret |= (uint64_t)hidden << i;
    }
}

static bool write_byte(struct screen *screen, unsigned reg, uint8_t byte)
{
    if (reg >= BQI2C_BUFFER && reg < BQI2C_CHECKSUM)
        return takes_data(screen) && fill(screen, reg - BQI2C_BUFFER);
    if (reg == BQI2C_CHECKSUM)
        return takes_data(screen);
    if (reg == BQI2C_LENGTH)
        return takes_data(screen) && commit(screen, byte);

    /* TI does not say which byte starts a subcommand, nor what the other then holds. */
    if (reg == BQI2C_COMMAND || reg == BQI2C_COMMAND + 1)
        return refuse(screen, "Write both bytes of a subcommand in one line that starts at 3E.");
    for (const uint8_t *allowed = screen->rules->registers; *allowed; allowed++) {
        if (*allowed == reg)
            return true;
    }
    return refuse(screen, "%02X is not among the registers that a sequence may write.", reg);
}

static bool screen_write(struct screen *screen, const struct otp_flash_line *line)
{
    bool addresses = line->reg == BQI2C_COMMAND && line->count >= 2;

    if (addresses && !address(screen, line->bytes))
        return false;
    for (size_t i = addresses ? 2 : 0; i < line->count; i++) {
        if (!write_byte(screen, line->reg + (unsigned)i, line->bytes[i]))
            return false;
    }
    screen->ever_secret |= screen->secret;
    mask(screen, line, screen->target == TARGET_KEY_WORD, screen->secret);
    return true;
}

/*
 * Reading the length can make the chip load the next block, as if that had been addressed
 * (SLUUBY2B 3.1). Five such steps lead from DEVICE_NUMBER to OTP_WRITE.
 */
static bool step_on(struct screen *screen)
{
    uint16_t next = (uint16_t)(screen->command + BQI2C_BUFFER_SIZE);
    const struct bqi2c_subcommand *subcommand = find_subcommand(screen, next);

    if (screen->target != TARGET_SUBCOMMAND && screen->target != TARGET_MEMORY)
        return refuse(screen, "Reading 61 can move the chip on to another subcommand. Write the "
                              "address to 3E anew before each such read.");
    if (subcommand && (subcommand->refusal || subcommand->traits & BQI2C_SECRET))
        return refuse(screen, "Reading 61 here can move the chip on to %s.", subcommand->name);
    screen->ever_secret |= keys_in_block(screen, next);
    screen->target = TARGET_UNKNOWN;
    return true;
}

static bool screen_read(struct screen *screen, const struct otp_flash_line *line)
{
    mask(screen, line, screen->has_sent_key, screen->ever_secret);
    if (line->kind == OTP_FLASH_COMPARE && screen->remark->secret)
        return refuse(screen, "These bytes could hold a key, so they cannot be compared.");
    return line->reg > BQI2C_LENGTH || line->reg + line->count <= BQI2C_LENGTH || step_on(screen);
}

static bool screen_transfer(struct screen *screen, const struct otp_flash_line *line)
{
    if (line->address != screen->link->address << 1)
        return refuse(screen, "The chip in this slot has the address %02X, not %02X.",
                      (unsigned)screen->link->address << 1, line->address);
    if (line->count > BQI2C_TRANSFER_LIMIT)
        return refuse(screen, "A line may move %d bytes at most.", BQI2C_TRANSFER_LIMIT);
    if (line->reg + line->count > REGISTER_COUNT)
        return refuse(screen, "The chip's registers end at %02X.", REGISTER_COUNT - 1);
    return line->kind == OTP_FLASH_WRITE ? screen_write(screen, line) : screen_read(screen, line);
}

static bool refuse_lone_word(struct screen *screen)
{
    return refuse(screen, "This is no subcommand that a sequence may send. If it is a key word, "
                          "the second must follow it.");
}

bool bqi2c_screen(const struct bqi2c_link *link, const struct bqi2c_rules *rules,
                  const struct otp_sequence *sequence, struct bqi2c_remark *remarks, unsigned *line,
                  struct otp_error *error)
{
    struct screen screen = {.link = link, .rules = rules, .error = error};

    for (size_t i = 0; i < sequence->count; i++) {
        const struct otp_flash_line *transfer = &sequence->lines[i];
        bool was_awaited = screen.awaits_key_word;
        unsigned previous = *line;

        if (transfer->kind == OTP_FLASH_WAIT || transfer->kind == OTP_FLASH_NOTHING)
            continue;
        screen.remark = &remarks[i];
        *line = remarks[i].number = (unsigned)i + 1;
        if (!screen_transfer(&screen, transfer))
            return false;
        if (was_awaited && screen.awaits_key_word) {
            *line = previous;
            return refuse_lone_word(&screen);
        }
    }
    return !screen.awaits_key_word || refuse_lone_word(&screen);
}
