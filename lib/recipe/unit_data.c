#include "lib/recipe/unit_data.h"

#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"

#define CRC_SIZE 2

/* The lengths of the three forms of a date. */
enum {
    DATE_PACKED = 2, /* as ManufactureDate in the Smart Battery Data specification */
    DATE_BCD = 4,
    DATE_TEXT = 8,
};

enum kind {
    SERIAL,
    LOT,
    DATE,
    CONSTANT,
    DATA,
    CRC16,
    KIND_COUNT,
};

static const char *const kinds[KIND_COUNT] = {"serial", "lot", "date", "constant", "data", "crc16"};

struct piece {
    enum kind kind;
    size_t offset, length;
    const char *prefix;                    /* of every serial, and so not stored */
    uint8_t constant[OTP_UNIT_DATA_LIMIT]; /* padded with zeros */
};

struct layout {
    struct piece pieces[OTP_UNIT_DATA_LIMIT];
    size_t count, size;
};

/* CRC-16/CCITT-FALSE. Its start value keeps a run of zeros from having a right CRC. */
static uint16_t crc16(const uint8_t *bytes, size_t length)
{
    uint16_t crc = 0xFFFF;

    for (size_t i = 0; i < length; i++) {
        crc ^= (uint16_t)(bytes[i] << 8);
        for (int bit = 0; bit < 8; bit++)
            crc = (uint16_t)(crc << 1 ^ (crc & 0x8000 ? 0x1021 : 0));
    }
    return crc;
}

/* Returns the number of bytes, or 0 if they are not hex or do not fit. */
static size_t read_hex(const char *hex, uint8_t *bytes, size_t limit)
{
    size_t length;

    return sodium_hex2bin(bytes, limit, hex, strlen(hex), " :", &length, NULL) == 0 ? length : 0;
}

static size_t read_constant(const char *text, const char *hex, uint8_t *bytes)
{
    if (hex)
        return text ? 0 : read_hex(hex, bytes, OTP_UNIT_DATA_LIMIT);
    if (!text || strlen(text) > OTP_UNIT_DATA_LIMIT)
        return 0;

    size_t length = strnlen(text, OTP_UNIT_DATA_LIMIT);
    memcpy(bytes, text, length);
    return length;
}

/* These two return what is wrong, or NULL. `natural` is the length of a constant. */
static const char *resolve_length(struct piece *piece, size_t natural)
{
    if (piece->length == 0)
        piece->length = piece->kind == CRC16  ? CRC_SIZE
                        : piece->kind == DATE ? DATE_PACKED
                                              : natural;
    if (piece->length == 0)
        return "needs a \"length\" in bytes";
    if (piece->length < natural)
        return "is longer than its \"length\"";
    if (piece->kind == CRC16 && piece->length != CRC_SIZE)
        return "must have a \"length\" of 2";
    if (piece->kind == DATE && piece->length != DATE_PACKED && piece->length != DATE_BCD &&
        piece->length != DATE_TEXT)
        return "must have a \"length\" of 2 (packed), 4 (BCD) or 8 (text)";
    return NULL;
}

static const char *read_piece(json_t *json, struct piece *piece)
{
    const char *name, *text = NULL, *hex = NULL;
    json_int_t length = 0;

    *piece = (struct piece){.prefix = ""};
    if (json_unpack(json, "{ss s?I s?s s?s s?s !}", "field", &name, "length", &length, "prefix",
                    &piece->prefix, "text", &text, "hex", &hex) != 0)
        return "must be an object with \"field\", and may have a whole \"length\", a \"prefix\", "
               "and \"text\" or \"hex\"";
    int kind = otp_name_index(kinds, KIND_COUNT, name);
    if (kind < 0)
        return "must have a \"field\" of serial, lot, date, constant, data or crc16";
    piece->kind = (enum kind)kind;
    if (json_object_get(json, "length") && (length < 1 || length > OTP_UNIT_DATA_LIMIT))
        return "must have a \"length\" from 1 to 32";
    piece->length = (size_t)length;
    if (kind != SERIAL && *piece->prefix)
        return "has a \"prefix\", which only a serial can have";
    if (kind != CONSTANT)
        return text || hex ? "has \"text\" or \"hex\", which only a constant can have"
                           : resolve_length(piece, 0);
    size_t natural = read_constant(text, hex, piece->constant);
    return natural ? resolve_length(piece, natural)
                   : "needs either \"text\" or \"hex\" (two digits a byte), of 1 to 32 bytes";
}

static const struct piece *find(const struct layout *layout, enum kind kind)
{
    for (size_t i = 0; i < layout->count; i++) {
        if (layout->pieces[i].kind == kind)
            return &layout->pieces[i];
    }
    return NULL;
}

static const char *add_piece(struct layout *layout, json_t *json)
{
    struct piece piece;
    const char *fault = read_piece(json, &piece);

    if (fault)
        return fault;
    if (find(layout, CRC16))
        return "follows the CRC, which must come last";
    if (piece.kind != CONSTANT && find(layout, piece.kind))
        return "repeats an earlier piece";
    piece.offset = layout->size;
    layout->size += piece.length;
    if (layout->size <= OTP_UNIT_DATA_LIMIT)
        layout->pieces[layout->count++] = piece;
    return NULL;
}

/* `findings` may be NULL. */
static void read_layout(const struct otp_recipe *recipe, struct layout *layout, json_t *findings)
{
    json_t *json;
    size_t i;

    layout->count = layout->size = 0;
    json_array_foreach (recipe->manu_data, i, json) {
        const char *fault = add_piece(layout, json);
        if (fault && findings && i < OTP_UNIT_DATA_LIMIT)
            otp_findings_add(findings, OTP_ERROR, "bad_manu_data", 0, NULL, "manu_data[%zu] %s.", i,
                             fault);
    }
}

void otp_unit_data_check(const struct otp_recipe *recipe, json_t *findings)
{
    size_t room = recipe->part->family->unit_data_size;
    struct layout layout;

    if (!recipe->manu_data)
        return;
    if (room == 0 || !json_is_array(recipe->manu_data)) {
        otp_findings_add(findings, OTP_ERROR, "bad_manu_data", 0, NULL, "%s",
                         room ? "manu_data must be a list of pieces."
                              : "This part has no room for per-unit data. Leave out manu_data.");
        return;
    }
    read_layout(recipe, &layout, findings);
    if (layout.size > room)
        otp_findings_add(findings, OTP_ERROR, "bad_manu_data", 0, NULL,
                         "manu_data takes %zu bytes and the chip has %zu. Shorten a piece.",
                         layout.size, room);
    else if (layout.count > 0 && !find(&layout, CRC16) && layout.size + CRC_SIZE <= room)
        otp_findings_add(findings, OTP_NOTE, "manu_data_without_crc", 0, NULL,
                         "manu_data has no check value, so a damaged byte cannot be told from "
                         "another serial. Consider ending it with {\"field\": \"crc16\"}.");
}

static bool put_text(const char *member, const char *text, const struct piece *piece,
                     uint8_t *bytes, struct otp_error *error)
{
    size_t skipped = strlen(piece->prefix);

    if (!text || !*text)
        return otp_fail(
            error, "bad_request",
            "{case:data_needed}{member=%s} is needed: the recipe stores it in the chip.", member);
    if (strncmp(text, piece->prefix, skipped) != 0 || !text[skipped])
        return otp_fail(error, "bad_request",
                        "{case:data_prefix}{member=%s} \"{text=%s}\" must start with "
                        "\"{prefix=%s}\" and go on.",
                        member, text, piece->prefix);
    if (strlen(text) - skipped > piece->length)
        return otp_fail(error, "bad_request",
                        "{case:data_long}{member=%s} \"{text=%s}\" takes {length=%zu} bytes, and "
                        "the recipe's manu_data has room for {limit=%zu}.",
                        member, text, strlen(text) - skipped, piece->length);
    strncpy((char *)bytes, text + skipped, piece->length);
    return true;
}

static bool put_data(const char *hex, size_t length, uint8_t *bytes, struct otp_error *error)
{
    if (hex && read_hex(hex, bytes, length) == length)
        return true;
    return otp_fail(error, "bad_request",
                    "{case:data_hex}data must be {length=%zu} bytes in hex: the recipe stores them "
                    "in the chip.",
                    length);
}

static void put_word(unsigned word, uint8_t *bytes)
{
    bytes[0] = (uint8_t)word;
    bytes[1] = (uint8_t)(word >> 8);
}

/* A station with no battery clock may believe that it is 1970, and OTP would keep that. */
static bool put_date(int64_t unix_ms, size_t length, uint8_t *bytes, struct otp_error *error)
{
    time_t seconds = (time_t)(unix_ms / 1000);
    char digits[DATE_TEXT + 1];
    struct tm day;

    if (!gmtime_r(&seconds, &day) || day.tm_year < 2025 - 1900 || day.tm_year > 2107 - 1900)
        return otp_fail(error, "bad_request",
                        "{case:clock}The recipe stores the date in the chip, and the station's "
                        "clock is wrong. Set the clock.");
    (void)strftime(digits, sizeof(digits), "%Y%m%d", &day);
    if (length == DATE_PACKED)
        put_word((unsigned)((day.tm_year - 80) << 9 | (day.tm_mon + 1) << 5 | day.tm_mday), bytes);
    else if (length == DATE_BCD)
        (void)read_hex(digits, bytes, DATE_BCD);
    else
        memcpy(bytes, digits, DATE_TEXT);
    return true;
}

static bool put_piece(const struct piece *piece, const struct otp_unit_request *request,
                      uint8_t *data, struct otp_error *error)
{
    uint8_t *bytes = data + piece->offset;

    switch (piece->kind) {
    case SERIAL:
        return put_text("serial", request->serial, piece, bytes, error);
    case LOT:
        return put_text("lot", request->lot, piece, bytes, error);
    case DATE:
        return put_date(request->unix_ms, piece->length, bytes, error);
    case DATA:
        return put_data(request->data, piece->length, bytes, error);
    case CRC16:
        put_word(crc16(data, piece->offset), bytes);
        return true;
    default:
        memcpy(bytes, piece->constant, piece->length);
        return true;
    }
}

bool otp_unit_data_build(const struct otp_recipe *recipe, const struct otp_unit_request *request,
                         uint8_t data[OTP_UNIT_DATA_LIMIT], struct otp_error *error)
{
    struct layout layout;

    read_layout(recipe, &layout, NULL);
    if (request->data && !find(&layout, DATA))
        return otp_fail(error, "bad_request",
                        "data would be lost: the recipe's manu_data has no \"data\" piece.");
    for (size_t i = 0; i < layout.count; i++) {
        if (!put_piece(&layout.pieces[i], request, data, error))
            return false;
    }
    return true;
}

static void show_serial(const struct piece *piece, const uint8_t *bytes,
                        char serial[OTP_SERIAL_LIMIT + 1])
{
    (void)snprintf(serial, OTP_SERIAL_LIMIT + 1, "%s%.*s", piece->prefix, (int)piece->length,
                   (const char *)bytes);
    for (char *c = serial; *c; c++) {
        if ((uint8_t)*c < ' ' || *c == 0x7F)
            *c = '?';
    }
    otp_utf8_repair(serial);
}

enum otp_owner otp_unit_data_owner(const struct otp_unit *unit, const uint8_t *found,
                                   char serial[OTP_SERIAL_LIMIT + 1])
{
    struct layout layout;

    serial[0] = '\0';
    if (sodium_is_zero(found, unit->recipe->part->family->unit_data_size))
        return OTP_OWNER_NOBODY;
    read_layout(unit->recipe, &layout, NULL);

    const struct piece *crc = find(&layout, CRC16);
    if (crc && crc16(found, crc->offset) != (found[crc->offset] | found[crc->offset + 1] << 8))
        return OTP_OWNER_DAMAGED;

    const struct piece *name = find(&layout, SERIAL);
    if (!name)
        return OTP_OWNER_UNNAMED;
    if (memcmp(found + name->offset, unit->data + name->offset, name->length) == 0)
        return OTP_OWNER_THIS;
    show_serial(name, found + name->offset, serial);
    return OTP_OWNER_OTHER;
}
