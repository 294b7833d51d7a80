/* Small things that the chip models share. */
#pragma once

#include <jansson.h>
#include <stdlib.h>

#include "lib/base/text.h"
#include "lib/recipe/field.h"

#define SIM_NEVER INT64_MAX /* a time that does not come */

/* The `index`th number that belongs to `seed` (SplitMix64), for a chip's own trim and identity. */
static inline uint64_t sim_mix(uint64_t seed, uint64_t index)
{
    uint64_t bits = seed + (index + 1) * UINT64_C(0x9E3779B97F4A7C15);

    bits = (bits ^ bits >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94D049BB133111EB);
    return bits ^ bits >> 31;
}

/* The next of a repeatable series of random numbers. Any seed will do as the first state. */
static inline uint64_t sim_random(uint64_t *state)
{
    *state = sim_mix(*state, 0);
    return *state;
}

/* The `index`th number from -1 to 1 that belongs to `seed`. */
static inline double sim_spread(uint64_t seed, uint64_t index)
{
    return (double)(sim_mix(seed, index) >> 11) / 0x1p52 - 1;
}

/* Makes of random bits a nearly normal number, with a standard deviation of 1. */
static inline double sim_normal(uint64_t bits)
{
    double sum = 0;

    for (unsigned shift = 0; shift < 64; shift += 8)
        sum += (double)(bits >> shift & 0xFF) - 127.5;
    return sum / 209;
}

/* The tap above this cell, counted from 0, is the one that is open, or bridged to the tap below. */
#define SIM_FAULTY_TAP 1

/*
 * What an input reads on a ladder of equal resistors. An open tap sinks to the tap below. A bridge
 * shorts one resistor, and the others share its voltage.
 */
static inline double sim_ladder_mv(double stack_mv, unsigned cells, unsigned cell, bool open,
                                   bool bridged)
{
    double share_mv = stack_mv / (cells - bridged);

    if (cell == SIM_FAULTY_TAP && (open || bridged))
        return 0;
    return cell == SIM_FAULTY_TAP + 1 && open && !bridged ? 2 * share_mv : share_mv;
}

/* One real BQ76952 showed 20.64 V while its cells summed to 16.07 V. */
static inline int32_t sim_high_stack_mv(int32_t mv)
{
    return mv * 2064 / 1607;
}

static inline void sim_put_little_endian(uint8_t *bytes, size_t size, int64_t value)
{
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)((uint64_t)value >> 8 * i);
}

/* The CRC-8 of the I2C chips, x^8 + x^2 + x + 1, one bit at a time as in their shift register. */
static inline uint8_t sim_crc8(uint8_t crc, uint8_t byte)
{
    for (int bit = 7; bit >= 0; bit--)
        crc = (uint8_t)(crc << 1 ^ ((crc >> 7 ^ byte >> bit) & 1 ? 0x07 : 0));
    return crc;
}

/* Their checksum over a subcommand or an address, and its data. */
static inline uint8_t sim_checksum(uint16_t command, const uint8_t *data, size_t size)
{
    unsigned sum = (command & 0xFFU) + (command >> 8U);

    for (size_t i = 0; i < size; i++)
        sum += data[i];
    return (uint8_t)~sum;
}

/* A JSON number, or text such as "0x7695". */
static inline bool sim_read_number(const json_t *value, double least, double most, double *number)
{
    const char *text = json_string_value(value);
    char *end = NULL;

    *number = text ? (double)strtol(text, &end, 0) : json_number_value(value);
    return (text ? *text && !*end : json_is_number(value)) && *number >= least && *number <= most;
}

/* Returns false if the field cannot hold the value. */
static inline bool sim_encode_field(const struct otp_field *field, const json_t *value,
                                    uint8_t *bytes)
{
    double limit = field->type == OTP_F4 ? 1e38 : UINT16_MAX;
    double number;

    if (!sim_read_number(value, -limit, limit, &number))
        return false;
    otp_field_encode(field, number, bytes);
    return field->type == OTP_F4 || otp_field_decode(field, bytes) == number;
}

/* A new map from each field's key to its value in `memory`, which begins at the address `start`. */
static inline json_t *sim_settings_json(const struct otp_part *part, const uint8_t *memory,
                                        size_t start, bool with_keys)
{
    json_t *settings = json_object();

    otp_part_each_field (field, part) {
        double value = otp_field_decode(field, &memory[field->address - start]);

        if (with_keys || !(field->flags & OTP_FIELD_SECRET))
            json_object_set_new_nocheck(settings, field->key, otp_field_json(field, value));
    }
    return settings;
}

#define SIM_MASK_BITS 64

/*
 * A set of faults, behaviours or violations is a mask, in which bit n stands for name n of a list
 * that NULL ends.
 */
static inline uint64_t sim_bit(unsigned index)
{
    return UINT64_C(1) << index;
}

/* The index of `name`, which may be NULL, or -1. */
static inline int sim_name_index(const char *const *names, const char *name)
{
    for (int i = 0; names[i]; i++) {
        if (otp_text_equal(names[i], name))
            return i;
    }
    return -1;
}

/* A new array of all the names. */
static inline json_t *sim_all_names(const char *const *names)
{
    json_t *array = json_array();

    for (size_t i = 0; names[i]; i++)
        json_array_append_new(array, json_string(names[i]));
    return array;
}

/* A new array of the names in the set. */
static inline json_t *sim_mask_names(const char *const *names, uint64_t mask)
{
    json_t *array = json_array();

    for (size_t i = 0; names[i]; i++) {
        if (mask >> i & 1)
            json_array_append_new(array, json_string(names[i]));
    }
    return array;
}
