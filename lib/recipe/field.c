#include "lib/recipe/field.h"

#include <string.h>

size_t otp_field_size(const struct otp_field *field)
{
    static const size_t sizes[] = {
        [OTP_U1] = 1, [OTP_I1] = 1, [OTP_U2] = 2, [OTP_I2] = 2, [OTP_F4] = 4};

    return sizes[field->type];
}

unsigned otp_field_reserved_bits(const struct otp_field *field)
{
    unsigned mask = 0;

    for (const char *name = field->bits; name && *name; name++) {
        if (name == field->bits || name[-1] == '|')
            mask = mask << 1 | (*name == '-');
    }
    return mask;
}

void otp_field_encode(const struct otp_field *field, double value, uint8_t *bytes)
{
    uint32_t word;

    if (field->type == OTP_F4) {
        float single = (float)value;
        memcpy(&word, &single, sizeof(word));
    } else {
        word = (uint32_t)(int32_t)value;
    }
    for (size_t i = 0; i < otp_field_size(field); i++)
        bytes[i] = (uint8_t)(word >> (8 * i));
}

double otp_field_decode(const struct otp_field *field, const uint8_t *bytes)
{
    uint32_t word = 0;
    float single;

    for (size_t i = 0; i < otp_field_size(field); i++)
        word |= (uint32_t)bytes[i] << (8 * i);

    switch (field->type) {
    case OTP_I1:
        return (int8_t)word;
    case OTP_I2:
        return (int16_t)word;
    case OTP_F4:
        memcpy(&single, &word, sizeof(single));
        return single;
    default:
        return word;
    }
}

json_t *otp_field_json(const struct otp_field *field, double value)
{
    if (field->type != OTP_F4)
        return json_integer((json_int_t)value);

    json_t *real = json_real((float)value);
    return real ? real : json_null(); /* a chip may hold a NaN, which JSON cannot */
}

const struct otp_field *otp_part_field(const struct otp_part *part, const char *key)
{
    otp_part_each_field (field, part) {
        if (strcmp(field->key, key) == 0)
            return field;
    }
    return NULL;
}

const struct otp_field *otp_part_field_at(const struct otp_part *part, uint16_t address)
{
    otp_part_each_field (field, part) {
        if (field->address == address)
            return field;
    }
    return NULL;
}

void otp_part_span(const struct otp_part *part, size_t *start, size_t *end)
{
    *start = UINT16_MAX;
    *end = 0;
    otp_part_each_field (field, part) {
        if (field->address < *start)
            *start = field->address;
        if (field->address + otp_field_size(field) > *end)
            *end = field->address + otp_field_size(field);
    }
}
