#include "lib/bqlink/validate.h"

#include <stdio.h>

#include "lib/base/text.h"

#define REGISTER_COUNT 0x80
#define FIRST_KEY_WORD 0x0100 /* SLUUBY2B 13.8.2 */
#define CHECKSUM_BIT   (UINT64_C(1) << (BQLINK_CHECKSUM - BQLINK_BUFFER))

/* What the address register holds. */
enum target {
    TARGET_UNKNOWN, /* nothing yet, or the chip may have moved on */
    TARGET_SUBCOMMAND,
    TARGET_MEMORY,
    TARGET_KEY_WORD,
};

struct validator {
    const struct bqlink_link *link;
    const struct bqlink_rules *rules;
    struct otp_error *error;
    struct bqlink_line_info *info; /* of the line at hand */

    enum target target;
    uint16_t command;
    const struct bqlink_subcommand *subcommand;
    bool in_config;
    bool has_sent_key;
    bool awaits_key_word; /* the second of a pair */

    /* Masks of the registers from the buffer's start. */
    uint64_t written;
    uint64_t secret;      /* for the present target */
    uint64_t ever_secret; /* for reads: a short or refused reply leaves old bytes in place */
};

#define refuse(validator, ...) otp_fail((validator)->error, "sequence_refused", __VA_ARGS__)
#define annotate(validator, ...)                                                                   \
    snprintf((validator)->info->note, sizeof((validator)->info->note), __VA_ARGS__)

static const struct bqlink_subcommand *find_subcommand(const struct validator *validator,
                                                       unsigned code)
{
    const struct bqlink_subcommand *subcommand = validator->rules->subcommands;

    while (subcommand->name && subcommand->code != code)
        subcommand++;
    return subcommand->name ? subcommand : NULL;
}

static uint64_t keys_in_block(const struct validator *validator, uint16_t start)
{
    const struct bqlink_rules *rules = validator->rules;
    uint64_t keys = bqlink_secret_mask(start, BQLINK_BUFFER_SIZE, rules->keys, rules->keys_size);

    return keys ? keys | CHECKSUM_BIT : 0;
}

static bool check_bit_flip(struct validator *validator)
{
    for (unsigned bit = 0; bit < 16 && !validator->link->crc; bit++) {
        const struct bqlink_subcommand *near =
            find_subcommand(validator, validator->command ^ 1U << bit);

        if (near && near->traits & BQLINK_IRREVERSIBLE)
            return refuse(validator,
                          "This chip has no CRC, and one flipped bit would make this %s.",
                          near->name);
    }
    return true;
}

static bool may_act(struct validator *validator, const char *what)
{
    return !validator->rules->read_only_reason ||
           refuse(validator, "%s is refused. %s", what, validator->rules->read_only_reason);
}

static bool address_subcommand(struct validator *validator)
{
    const struct bqlink_subcommand *subcommand = validator->subcommand;

    if (subcommand->refusal)
        return refuse(validator, "%s %s.", subcommand->name, subcommand->refusal);
    if (subcommand->traits & BQLINK_SECRET)
        validator->secret = BQLINK_ALL_SECRET;
    if (subcommand->traits & (BQLINK_ENTERS_CONFIG | BQLINK_LEAVES_CONFIG))
        validator->in_config = subcommand->traits & BQLINK_ENTERS_CONFIG;
    validator->target = TARGET_SUBCOMMAND;
    annotate(validator, "%s", subcommand->name);
    return !(subcommand->traits & BQLINK_ACTS) || may_act(validator, subcommand->name);
}

/* The chip loads the buffer as soon as it has an address, so writing an address runs it. */
static bool address(struct validator *validator, const uint8_t bytes[2])
{
    const struct bqlink_rules *rules = validator->rules;
    uint16_t command = (uint16_t)(bytes[0] | bytes[1] << 8);

    validator->command = command;
    validator->subcommand = find_subcommand(validator, command);
    validator->written = 0;
    validator->secret = 0;
    if (validator->subcommand)
        return address_subcommand(validator) && check_bit_flip(validator);

    if (command >= rules->memory_start && command < rules->memory_end) {
        const struct otp_field *field =
            rules->part ? otp_part_field_at(rules->part, command) : NULL;

        validator->target = TARGET_MEMORY;
        validator->secret = keys_in_block(validator, command);
        annotate(validator, "%s", field ? field->key : "data memory");
        return true;
    }
    if (command < FIRST_KEY_WORD ||
        (command >= rules->reserved_start && command < rules->reserved_end))
        return refuse(validator, "This is not among the subcommands that a sequence may send.");

    validator->target = TARGET_KEY_WORD;
    validator->has_sent_key = true;
    validator->awaits_key_word = !validator->awaits_key_word;
    validator->secret = CHECKSUM_BIT;
    annotate(validator, "key word");
    return check_bit_flip(validator);
}

static const struct otp_field *field_containing(const struct otp_part *part, unsigned address)
{
    for (size_t i = 0; part && i < part->field_count; i++) {
        const struct otp_field *field = &part->fields[i];

        if (address >= field->address && address < field->address + otp_field_size(field))
            return field;
    }
    return NULL;
}

/* It goes by the address alone, so no value, whole or spoilt, can do harm. */
static bool may_write_memory(struct validator *validator, unsigned address)
{
    if (!may_act(validator, "Writing to data memory"))
        return false;

    const struct otp_field *field = field_containing(validator->rules->part, address);
    if (!field)
        return refuse(validator, "0x%04X is no documented field of this chip.", address);
    if (!otp_prefix_length(field->key, validator->rules->fields))
        return refuse(validator,
                      "%s is not among the fields that a sequence may write. Use a recipe.",
                      field->key);
    return validator->in_config ||
           refuse(validator, "Send SET_CFGUPDATE before writing to data memory.");
}

static bool takes_data(struct validator *validator)
{
    switch (validator->target) {
    case TARGET_MEMORY:
        return true;
    case TARGET_SUBCOMMAND:
        return validator->subcommand->traits & BQLINK_TAKES_DATA ||
               refuse(validator, "A sequence may not write data to %s.",
                      validator->subcommand->name);
    case TARGET_KEY_WORD:
        return refuse(validator, "Data follows a word that is no subcommand and no address in data "
                                 "memory. Leave out CRC bytes: the station adds them.");
    default:
        return refuse(validator, "Write the subcommand or the address to 3E before its data.");
    }
}

static bool fill(struct validator *validator, unsigned offset)
{
    validator->written |= UINT64_C(1) << offset;
    return validator->target != TARGET_MEMORY ||
           may_write_memory(validator, validator->command + offset);
}

/* A length beyond what was written would store whatever the buffer held before. */
static bool commit(struct validator *validator, uint8_t length)
{
    unsigned size = length - 4U;

    if (length <= 4 || size > BQLINK_BUFFER_SIZE)
        return refuse(validator, "The length at 61 must be from 05 to 24: the data bytes and 4.");

    uint64_t stored = (UINT64_C(1) << size) - 1;
    if ((validator->written & stored) != stored)
        return refuse(validator, "The length at 61 counts data bytes that were not written.");
    validator->target = TARGET_UNKNOWN;
    return true;
}

static void mask(struct validator *validator, const struct otp_flash_line *line,
                 bool address_is_secret, uint64_t secret)
{
    for (unsigned i = 0, reg = line->reg; i < line->count; i++, reg++) {
        bool hidden = reg < BQLINK_BUFFER
                          ? reg >= BQLINK_COMMAND && address_is_secret
                          : reg <= BQLINK_CHECKSUM && secret >> (reg - BQLINK_BUFFER) & 1;

        validator->info->secret |= (uint64_t)hidden << i;
    }
}

static bool write_byte(struct validator *validator, unsigned reg, uint8_t byte)
{
    if (reg >= BQLINK_BUFFER && reg < BQLINK_CHECKSUM)
        return takes_data(validator) && fill(validator, reg - BQLINK_BUFFER);
    if (reg == BQLINK_CHECKSUM)
        return takes_data(validator);
    if (reg == BQLINK_LENGTH)
        return takes_data(validator) && commit(validator, byte);

    /* TI does not say which byte starts a subcommand, nor what the other then holds. */
    if (reg == BQLINK_COMMAND || reg == BQLINK_COMMAND + 1)
        return refuse(validator, "Write both bytes of a subcommand in one line that starts at 3E.");
    for (const uint8_t *allowed = validator->rules->registers; *allowed; allowed++) {
        if (*allowed == reg)
            return true;
    }
    return refuse(validator, "%02X is not among the registers that a sequence may write.", reg);
}

static bool validate_write(struct validator *validator, const struct otp_flash_line *line)
{
    bool addresses = line->reg == BQLINK_COMMAND && line->count >= 2;

    if (addresses && !address(validator, line->bytes))
        return false;
    for (size_t i = addresses ? 2 : 0; i < line->count; i++) {
        if (!write_byte(validator, line->reg + (unsigned)i, line->bytes[i]))
            return false;
    }
    validator->ever_secret |= validator->secret;
    mask(validator, line, validator->target == TARGET_KEY_WORD, validator->secret);
    return true;
}

/*
 * Reading the length can make the chip load the next block, as if that had been addressed
 * (SLUUBY2B 3.1). Five such steps lead from DEVICE_NUMBER to OTP_WRITE.
 */
static bool check_next_block(struct validator *validator)
{
    uint16_t next = (uint16_t)(validator->command + BQLINK_BUFFER_SIZE);
    const struct bqlink_subcommand *subcommand = find_subcommand(validator, next);

    if (validator->target != TARGET_SUBCOMMAND && validator->target != TARGET_MEMORY)
        return refuse(validator, "Reading 61 can move the chip on to another subcommand. Write the "
                                 "address to 3E anew before each such read.");
    if (subcommand && (subcommand->refusal || subcommand->traits & BQLINK_SECRET))
        return refuse(validator, "Reading 61 here can move the chip on to %s.", subcommand->name);
    validator->ever_secret |= keys_in_block(validator, next);
    validator->target = TARGET_UNKNOWN;
    return true;
}

static bool validate_read(struct validator *validator, const struct otp_flash_line *line)
{
    mask(validator, line, validator->has_sent_key, validator->ever_secret);
    if (line->kind == OTP_FLASH_COMPARE && validator->info->secret)
        return refuse(validator, "These bytes could hold a key, so they cannot be compared.");
    return line->reg > BQLINK_LENGTH || line->reg + line->count <= BQLINK_LENGTH ||
           check_next_block(validator);
}

static bool validate_transfer(struct validator *validator, const struct otp_flash_line *line)
{
    if (line->address != validator->link->address << 1)
        return refuse(validator, "The chip in this slot has the address %02X, not %02X.",
                      (unsigned)validator->link->address << 1, line->address);
    if (line->count > BQLINK_TRANSFER_LIMIT)
        return refuse(validator, "A line may move %d bytes at most.", BQLINK_TRANSFER_LIMIT);
    if (line->reg + line->count > REGISTER_COUNT)
        return refuse(validator, "The chip's registers end at %02X.", REGISTER_COUNT - 1);
    return line->kind == OTP_FLASH_WRITE ? validate_write(validator, line)
                                         : validate_read(validator, line);
}

static bool refuse_lone_word(struct validator *validator)
{
    return refuse(validator, "This is no subcommand that a sequence may send. If it is a key word, "
                             "the second must follow it.");
}

bool bqlink_validate(const struct bqlink_link *link, const struct bqlink_rules *rules,
                     const struct otp_sequence *sequence, struct bqlink_line_info *infos,
                     unsigned *line, struct otp_error *error)
{
    struct validator validator = {.link = link, .rules = rules, .error = error};

    for (size_t i = 0; i < sequence->count; i++) {
        const struct otp_flash_line *transfer = &sequence->lines[i];
        bool was_awaited = validator.awaits_key_word;
        unsigned previous = *line;

        if (transfer->kind == OTP_FLASH_WAIT || transfer->kind == OTP_FLASH_NOTHING)
            continue;
        validator.info = &infos[i];
        *line = infos[i].number = (unsigned)i + 1;
        if (!validate_transfer(&validator, transfer))
            return false;
        if (was_awaited && validator.awaits_key_word) {
            *line = previous;
            return refuse_lone_word(&validator);
        }
    }
    return !validator.awaits_key_word || refuse_lone_word(&validator);
}
