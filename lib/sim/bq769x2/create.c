/* Making a chip: its part, its variant, its trim, and what was burnt into it earlier. */
#include "lib/sim/bq769x2/chip.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"

const char *const sim_bq769x2_parts[] = {"bq76952",  "bq76942", "bq76922",
                                         "bq769142", "bq76972", NULL};

/* In the same order. The last three have no published map or device number of their own. */
static const struct {
    const char *map;
    uint8_t cells;
    uint16_t device_number;
} kinds[] = {
    {"bq76952", 16, 0x7695}, {"bq76942", 10, 0x7694}, {"bq76952", 5, 0x7695},
    {"bq76952", 14, 0x7695}, {"bq76952", 16, 0x7695},
};

/* Leaves `*number` as it is if the object has no such member. */
static bool read_member(const json_t *object, const char *name, int32_t least, int32_t most,
                        int32_t *number, struct otp_error *error)
{
    const json_t *value = json_object_get(object, name);
    double given;

    if (!value || json_is_null(value))
        return true;
    if (!sim_read_number(value, least, most, &given) || given != (int32_t)given)
        return otp_fail(error, "bad_request", "\"%s\" must be a whole number from %d to %d.", name,
                        least, most);
    *number = (int32_t)given;
    return true;
}

static bool read_variant(struct chip *chip, const json_t *description, struct otp_error *error)
{
    const char *part = otp_json_text(description, "part");
    const char *variant = otp_json_text(description, "variant");
    bool crc = json_is_true(json_object_get(description, "crc"));

    chip->variant = crc ? 2 : 0;
    if (!variant)
        return true;

    for (uint8_t digit = 0; digit <= 4; digit++) {
        otp_autofree char *name = digit ? otp_format("%s0%u", part, digit) : otp_strdup(part);

        if (strcmp(variant, name) != 0)
            continue;
        chip->variant = digit;
        return !crc || digit > 0 ||
               otp_fail(error, "bad_request", "\"crc\": the variant %s has none.", variant);
    }
    return otp_fail(error, "bad_request", "\"variant\" must be %s, or %s01 to %s04.", part, part,
                    part);
}

static bool read_options(struct chip *chip, const json_t *options, struct otp_error *error)
{
    int32_t number = chip->device_number;
    int32_t celsius = INT32_MIN;

    if (!read_member(options, "device_number", 0, UINT16_MAX, &number, error) ||
        !read_member(options, "stack_mv", 0, 80000, &chip->programming_mv, error) ||
        !read_member(options, "die_celsius", -60, 150, &celsius, error))
        return false;
    chip->device_number = (uint16_t)number;
    if (celsius != INT32_MIN)
        chip->die_decicelsius = celsius * 10;
    return true;
}

static bool read_shunt(const json_t *description, const char *name, double *mohm,
                       struct otp_error *error)
{
    const json_t *value = json_object_get(description, name);

    return !value || sim_read_number(value, 0.001, 1000, mohm) ||
           otp_fail(error, "bad_request", "\"%s\" must be from 0.001 to 1000.", name);
}

static bool read_bench(struct on_bench *bench, const json_t *description, struct otp_error *error)
{
    return read_shunt(description, "shunt_mohm", &bench->shunt_mohm, error) &&
           read_shunt(description, "nominal_shunt_mohm", &bench->nominal_shunt_mohm, error) &&
           read_member(description, "cell_inputs", 0, UINT16_MAX, &bench->cell_inputs, error);
}

/* Around the figures of one real chip. */
static void make_factory_trim(struct chip *chip, uint64_t seed)
{
    static const uint16_t divider_gains[] = {33986, 34049, 33461, 4039};

    chip->seed = seed;
    for (size_t i = 0; i < GAINS; i++) {
        unsigned typical = i < MAX_CELLS ? 12124 : divider_gains[i - MAX_CELLS];

        chip->trim[i] = (uint16_t)(typical - 20 + sim_random(&seed) % 41);
    }
    chip->programming_mv = 10900 + (int32_t)(sim_random(&seed) % 201);
    chip->die_decicelsius = 235 + (int32_t)(sim_random(&seed) % 31);
}

static void mark_documented(struct chip *chip)
{
    const struct otp_part *part = sim_bq769x2_map(chip);

    otp_part_each_field (field, part) {
        size_t start = field->address - (size_t)MEMORY_START;

        for (size_t at = start; at < start + otp_field_size(field); at++)
            chip->documented[at / 8] |= (uint8_t)(1U << at % 8);
    }
}

static bool burn_settings(struct chip *chip, json_t *settings, struct otp_error *error)
{
    uint8_t presets[MEMORY_SIZE], wanted[MEMORY_SIZE];
    const char *key;
    json_t *value;

    sim_bq769x2_presets(chip, presets);
    memcpy(wanted, presets, sizeof(wanted));
    json_object_foreach (settings, key, value) {
        const struct otp_field *field = otp_part_field(sim_bq769x2_map(chip), key);

        if (!field)
            return otp_fail(error, "bad_request", "\"earlier\": there is no field \"%s\".", key);
        if (!sim_encode_field(field, value, &wanted[field->address - MEMORY_START]))
            return otp_fail(error, "bad_request", "\"earlier\": \"%s\" cannot hold that.", key);
    }
    for (size_t i = 0; i < MEMORY_SIZE; i++)
        chip->otp.images[0][i] = presets[i] ^ wanted[i];
    return true;
}

/* Each bit of these fields that is at its preset has been away from it and back. */
static bool spend_flips(struct chip *chip, const json_t *keys, struct otp_error *error)
{
    size_t i;
    json_t *key;

    json_array_foreach (keys, i, key) {
        const struct otp_field *field =
            json_is_string(key) ? otp_part_field(sim_bq769x2_map(chip), json_string_value(key))
                                : NULL;
        if (!field)
            return otp_fail(error, "bad_request", "\"earlier\": \"spent[%zu]\" names no field.", i);

        size_t start = field->address - (size_t)MEMORY_START;
        for (size_t at = start; at < start + otp_field_size(field); at++) {
            chip->otp.images[1][at] |= (uint8_t)~chip->otp.images[0][at];
            chip->otp.images[0][at] = 0xFF;
        }
    }
    return true;
}

static bool read_earlier(struct chip *chip, json_t *earlier, struct otp_error *error)
{
    json_t *settings = NULL, *spent = NULL, *writes = NULL;
    const char *hex = "";

    if (json_unpack(earlier, "{s?o, s?s, s?o, s?o !}", "settings", &settings, "manu_data", &hex,
                    "spent", &spent, "writes", &writes) < 0 ||
        (settings && !json_is_object(settings)) || (spent && !json_is_array(spent)))
        return otp_fail(error, "bad_request",
                        "\"earlier\" takes an object \"settings\", hex \"manu_data\", a list "
                        "\"spent\" and a number \"writes\".");
    if (sodium_hex2bin(chip->otp.manu_data, BLOCK_SIZE, hex, strlen(hex), NULL, NULL, NULL) < 0)
        return otp_fail(error, "bad_request",
                        "\"earlier\": \"manu_data\" must be at most 32 bytes in hex.");

    int32_t used = spent ? 2 : settings || *hex;
    if (!read_member(earlier, "writes", 0, SIGNATURES, &used, error))
        return false;
    chip->otp.signatures_used = (uint8_t)used;
    return burn_settings(chip, settings, error) && spend_flips(chip, spent, error);
}

bool sim_bq769x2_create(void *state, const json_t *description, uint64_t seed,
                        struct otp_error *error)
{
    struct chip *chip = state;
    int kind = sim_name_index(sim_bq769x2_parts, otp_json_text(description, "part"));
    json_t *earlier = json_object_get(description, "earlier");

    snprintf(chip->map, sizeof(chip->map), "%s", kinds[kind].map);
    chip->cells = kinds[kind].cells;
    chip->device_number = kinds[kind].device_number;
    mark_documented(chip);
    make_factory_trim(chip, seed);
    return read_variant(chip, description, error) && read_bench(&chip->bench, description, error) &&
           read_options(chip, json_object_get(description, "options"), error) &&
           (!earlier || read_earlier(chip, earlier, error));
}
