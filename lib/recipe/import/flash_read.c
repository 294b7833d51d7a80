#include "lib/recipe/import/flash_read.h"

#include <string.h>

#include "lib/bqlink/link.h"
#include "lib/flow/family.h"
#include "lib/recipe/flash_line.h"
#include "lib/recipe/text_file.h"
#include "lib/recipe/value.h"

#define LENGTH_EXTRA 4 /* the length also counts the address, the checksum and itself */

#define DEVICE_NUMBER 0x0001
#define FW_VERSION    0x0002

#define ERROR_LIMIT 100

/* In 8 bits, as a stream has them. */
#define USUAL_ADDRESS 0x10
#define GAUGE_ADDRESS 0xAA

/* Subcommands that only identify the chip or frame the writes, so dropping them loses nothing. */
static const uint16_t harmless_subcommands[] = {
    DEVICE_NUMBER, FW_VERSION, 0x0003, /* HW_VERSION */
    0x0012,                            /* RESET */
    0x0090,                            /* SET_CFGUPDATE */
    0x0092,                            /* EXIT_CFGUPDATE */
    0x0099,                            /* SLEEP_ENABLE */
    0x009A,                            /* SLEEP_DISABLE */
};

/* What has been written since the last address. */
struct block {
    unsigned line; /* 0 before the first address */
    uint16_t address;
    uint8_t data[BQLINK_BUFFER_SIZE];
    size_t length;
    bool refused;
};

struct memory_byte {
    unsigned line;       /* of the first write; 0 if there was none */
    unsigned other_line; /* of a later write with another value, or 0 */
    uint8_t value;
};

struct stream {
    struct otp_intake *intake;
    struct otp_lines lines;
    struct block block;
    size_t start, end;          /* of the part's data memory */
    struct memory_byte *memory; /* from start to a block past the end */
    unsigned errors;
    unsigned other_number_line;  /* checks for another part's device number; or 0 */
    unsigned other_address_line; /* the first line, if it is not for the usual address; or 0 */
    uint8_t address;             /* of the first line; 0 before it */
};

/* No message here quotes a byte: even an unknown subcommand may be half of a key. */
static void refuse(struct stream *stream, unsigned line, const char *code, const char *message)
{
    otp_findings_add(stream->intake->findings, OTP_ERROR, code, line, NULL, "%s", message);
    stream->block.refused = true;
    stream->errors++;
}

static bool in_memory(const struct stream *stream, uint16_t address)
{
    return address >= stream->start && address < stream->end;
}

static bool is_harmless(uint16_t subcommand)
{
    for (size_t i = 0; i < OTP_COUNT(harmless_subcommands); i++) {
        if (harmless_subcommands[i] == subcommand)
            return true;
    }
    return false;
}

static void begin_block(struct stream *stream, uint16_t address)
{
    if (stream->block.length && !stream->block.refused)
        refuse(stream, stream->block.line, "bad_checksum",
               "No checksum and length follow this block, so a chip would ignore it. Export the "
               "stream again.");

    stream->block = (struct block){.line = stream->lines.number, .address = address};
    if (!in_memory(stream, address) && !is_harmless(address))
        refuse(stream, stream->lines.number, "unknown_subcommand",
               "This is neither a write to the part's data memory nor a subcommand that can be "
               "dropped, and the station never replays a stream. Check the part, or remove the "
               "line: the station unseals, burns and seals by itself.");
}

static void fill_block(struct stream *stream, size_t offset, const uint8_t *bytes, size_t count)
{
    struct block *block = &stream->block;

    if (block->refused || !count)
        return;
    if (!in_memory(stream, block->address) || offset > block->length ||
        offset + count > BQLINK_BUFFER_SIZE) {
        refuse(stream, stream->lines.number, "bad_block",
               "A block is a data-memory address at register 3E and then up to 32 bytes, with no "
               "gap and no CRC bytes. Export the stream again.");
        return;
    }
    memcpy(block->data + offset, bytes, count);
    if (offset + count > block->length)
        block->length = offset + count;
}

static void commit_block(struct stream *stream, uint8_t checksum, uint8_t length)
{
    struct block *block = &stream->block;

    if (block->refused)
        return;
    if (!block->length || length != block->length + LENGTH_EXTRA ||
        checksum != bqlink_checksum(block->address, block->data, block->length)) {
        refuse(stream, stream->lines.number, "bad_checksum",
               "The checksum or the length does not match the block before it. The stream was "
               "edited or damaged: export it again, and make changes in \"settings\".");
        return;
    }

    for (size_t i = 0; i < block->length; i++) {
        struct memory_byte *byte = &stream->memory[block->address - stream->start + i];
        if (!byte->line)
            *byte = (struct memory_byte){.line = block->line, .value = block->data[i]};
        else if (byte->value != block->data[i])
            byte->other_line = block->line;
    }
    block->length = 0;
}

static void read_write(struct stream *stream, const struct otp_flash_line *line)
{
    size_t count = line->count;

    if (line->reg == BQLINK_COMMAND && count >= 2) {
        /* A full block may run on into the checksum and the length. */
        bool runs_on = count == BQLINK_LENGTH - BQLINK_COMMAND + 1;
        begin_block(stream, (uint16_t)(line->bytes[0] | line->bytes[1] << 8));
        fill_block(stream, 0, line->bytes + 2, runs_on ? BQLINK_BUFFER_SIZE : count - 2);
        if (runs_on)
            commit_block(stream, line->bytes[count - 2], line->bytes[count - 1]);
    } else if (line->reg >= BQLINK_BUFFER && line->reg < BQLINK_CHECKSUM) {
        fill_block(stream, line->reg - (size_t)BQLINK_BUFFER, line->bytes, count);
    } else if (line->reg == BQLINK_CHECKSUM && count == 2) {
        commit_block(stream, line->bytes[0], line->bytes[1]);
    } else {
        refuse(stream, stream->lines.number, "bad_block",
               "This write is not part of a data-memory block: an address at register 3E, data, "
               "then checksum and length at 60, with no CRC bytes. Remove the line.");
    }
}

/* A stream starts by checking the chip's identity, which tells whose stream it is. */
static void read_compare(struct stream *stream, const struct otp_flash_line *line)
{
    const struct otp_part *part = stream->intake->part;
    uint16_t subcommand = stream->block.address;
    size_t at = line->reg == BQLINK_COMMAND ? 2 : 0;

    if ((subcommand != DEVICE_NUMBER && subcommand != FW_VERSION) ||
        (line->reg != BQLINK_COMMAND && line->reg != BQLINK_BUFFER) || line->count < at + 2)
        return;

    /* The two subcommands give the number in opposite byte orders. */
    unsigned first = line->bytes[at];
    unsigned second = line->bytes[at + 1];
    if ((first << 8 | second) != part->device_number &&
        (second << 8 | first) != part->device_number)
        stream->other_number_line = stream->lines.number;
}

static void read_line(struct stream *stream, const struct otp_flash_line *line)
{
    if (line->kind != OTP_FLASH_WRITE && line->kind != OTP_FLASH_COMPARE)
        return;
    if (!stream->address) {
        stream->address = line->address;
        stream->other_address_line = line->address == USUAL_ADDRESS ? 0 : stream->lines.number;
    }
    if (line->kind == OTP_FLASH_WRITE)
        read_write(stream, line);
    else
        read_compare(stream, line);
}

static void read_lines(struct stream *stream)
{
    struct otp_flash_line line;
    struct otp_error error;

    for (char *text; stream->errors < ERROR_LIMIT && (text = otp_lines_next(&stream->lines));) {
        if (!otp_flash_line_parse(text, &line, &error))
            refuse(stream, stream->lines.number, error.code, error.message);
        else
            read_line(stream, &line);
    }
    explicit_bzero(&line, sizeof(line));
}

/* Takes the field's bytes out of the stream's memory. */
static void take_field(struct stream *stream, const struct otp_field *field)
{
    struct otp_intake *intake = stream->intake;
    struct memory_byte *first = &stream->memory[field->address - stream->start];
    uint8_t bytes[sizeof(float)];
    unsigned line = 0;
    unsigned other_line = 0;
    bool whole = true;

    for (size_t i = 0; i < otp_field_size(field); i++) {
        bytes[i] = first[i].value;
        whole = whole && first[i].line;
        line = line ? line : first[i].line;
        other_line = other_line ? other_line : first[i].other_line;
        first[i].line = 0;
    }
    if (!line || !otp_intake_claim(intake, field, line))
        return;

    struct otp_error error;
    double value;
    if (other_line)
        otp_findings_add(intake->findings, OTP_ERROR, "repeated_field", other_line, field->key,
                         "Line %u gives this field another value. Keep one of the two.", line);
    else if (!whole)
        otp_findings_add(intake->findings, OTP_ERROR, "partial_field", line, field->key,
                         "The stream writes only some of this field's bytes. Export it again, or "
                         "give the field in \"settings\".");
    else if (otp_value_from_bytes(field, bytes, &value, &error))
        otp_intake_put(intake, field, value);
    else
        otp_intake_refuse(intake, field, line, &error);
}

/* Returns false if the stream writes nothing at all. */
static bool take_fields(struct stream *stream, size_t memory_size)
{
    const struct otp_part *part = stream->intake->part;
    size_t written = 0;
    size_t undocumented = 0;

    for (size_t i = 0; i < memory_size; i++)
        written += stream->memory[i].line != 0;
    for (size_t i = 0; i < part->field_count; i++)
        take_field(stream, &part->fields[i]);
    for (size_t i = 0; i < memory_size; i++)
        undocumented += stream->memory[i].line != 0;

    if (undocumented)
        otp_findings_add(stream->intake->findings, OTP_NOTE, "undocumented_bytes", 0, NULL,
                         "The stream writes %zu bytes that belong to no documented field. They "
                         "are left out, so that each chip keeps its own.",
                         undocumented);
    return written > 0;
}

/* The errors in the lines of another chip's stream would only mislead, so one replaces them. */
static void judge_origin(struct stream *stream, bool is_written, size_t earlier_findings)
{
    json_t *findings = stream->intake->findings;
    const char *part = stream->intake->part->name;
    const char *whose = stream->address == GAUGE_ADDRESS ? ", that of TI's gauges" : "";

    if (!stream->other_number_line && stream->other_address_line && is_written)
        otp_findings_add(findings, OTP_WARNING, "other_address", stream->other_address_line, NULL,
                         "The stream is for the address %02X%s, and a new %s has %02X. Check that "
                         "the stream is this part's.",
                         stream->address, whose, part, USUAL_ADDRESS);
    if (!stream->other_number_line && (!stream->other_address_line || is_written))
        return;

    while (json_array_size(findings) > earlier_findings)
        json_array_remove(findings, json_array_size(findings) - 1);
    stream->errors++;
    otp_findings_add(
        findings, OTP_ERROR, "wrong_part",
        stream->other_number_line ? stream->other_number_line : stream->other_address_line, NULL,
        "The stream is for another chip: it has the address %02X%s, and %s a %s. "
        "Choose the stream's part, or export it from the recipe's.",
        stream->address, whose,
        stream->other_number_line ? "checks for a device number that is not that of"
                                  : "writes no field of",
        part);
}

bool otp_flash_read(char *text, struct otp_intake *intake)
{
    struct stream stream = {.intake = intake};

    if (!(otp_part_buses(intake->part) & OTP_BUS_BIT(OTP_BUS_I2C))) {
        refuse(&stream, 0, "wrong_part",
               "This part has no flash streams. Give its registers in \"settings\".");
        return false;
    }
    stream.lines.rest = text;
    otp_part_span(intake->part, &stream.start, &stream.end);

    size_t memory_size = stream.end - stream.start + BQLINK_BUFFER_SIZE;
    otp_autofree struct memory_byte *memory = otp_alloc(memory_size, sizeof(*memory));
    stream.memory = memory;

    size_t earlier_findings = json_array_size(intake->findings);
    read_lines(&stream);
    if (stream.block.length && !stream.block.refused)
        otp_findings_add(intake->findings, OTP_WARNING, "unfinished_block", stream.block.line, NULL,
                         "The stream ends before this block's checksum, so the block is left out. "
                         "Export the stream again.");
    bool is_written = take_fields(&stream, memory_size);
    judge_origin(&stream, is_written, earlier_findings);
    if (!is_written && !stream.errors)
        refuse(&stream, 0, "empty_file",
               "The stream writes nothing to data memory. Use the .gm.fs that BQStudio exported.");

    explicit_bzero(memory, memory_size * sizeof(*memory));
    explicit_bzero(&stream.block, sizeof(stream.block));
    return !stream.errors;
}

bool otp_is_flash_stream(const char *text)
{
    for (; *text; text += strcspn(text, "\r\n")) {
        text += strspn(text, " \t\r\n");

        bool is_write = (text[0] == 'W' || text[0] == 'w') && text[1] == ':';
        if (is_write && strspn(text + 2, " \t0123456789abcdefABCDEFx") >= strlen("10 3E 01"))
            return true;
    }
    return false;
}
