/* A chip's settings, described the same way for every family. */
#pragma once

#include <jansson.h>

#include "lib/base/base.h"

/* Unsigned, two's complement or IEEE 754, with the size in bytes. All are little-endian. */
enum otp_type {
    OTP_U1,
    OTP_I1,
    OTP_U2,
    OTP_I2,
    OTP_F4,
};

/* How BQStudio shows a stored number. */
enum otp_display {
    OTP_SHOW_PLAIN,
    OTP_SHOW_HEX,        /* with no prefix */
    OTP_SHOW_SCALED,     /* (stored - offset) * scale */
    OTP_SHOW_RECIPROCAL, /* scale / stored */
};

enum otp_field_flag {
    OTP_FIELD_SECRET = 1 << 0,   /* a key: never in a reply, record, trace, hash, export or log */
    OTP_FIELD_TRIM = 1 << 1,     /* holds one chip's factory calibration */
    OTP_FIELD_COMPUTED = 1 << 2, /* the flow or TI decides its value; a recipe cannot */
};

struct otp_buffer;
struct otp_value;

struct otp_field {
    const char *key; /* "Class:Subclass:Name", or a register's name */
    uint16_t address;
    enum otp_type type;
    double min, max, preset; /* as stored; `preset` is the value in a blank chip */
    const char *unit;        /* of the shown value, as BQStudio spells it; "" for none */
    enum otp_display display;
    double scale, offset;
    const char *bits; /* names from the top bit down, split by '|', "-" if reserved; or NULL */
    unsigned flags;   /* of enum otp_field_flag */

    /* For people only: what the number means, where its unit does not say. */
    double extra_steps;  /* with a unit such as "3.3 ms", the chip adds so many steps */
    const char *choices; /* the meanings of 0, 1 and so on, split by '|'; or NULL */

    /* Writes the meaning, real value first. If it writes nothing, the above apply. May be NULL. */
    void (*explain)(const struct otp_value *value, struct otp_buffer *text);
};

/* One field's value, as the chip stores it. A field that is not `set` is left as found. */
struct otp_setting {
    bool set;
    double value;
};

struct otp_family;

struct otp_part {
    const char *name; /* lower case, such as "bq76952" */
    const struct otp_family *family;
    uint16_t device_number; /* what the chip reports; 0 if a recipe has to state it */
    unsigned cells;
    const struct otp_field *fields; /* NULL if a recipe's file has to supply them */
    size_t field_count;
};

/* A loop that declares `field`. */
#define otp_part_each_field(field, part)                                                           \
    for (const struct otp_field *(field) = (part)->fields;                                         \
         (field) && (field) < (part)->fields + (part)->field_count; (field)++)

size_t otp_field_size(const struct otp_field *field);

/* The mask of the bits that are named "-". */
unsigned otp_field_reserved_bits(const struct otp_field *field);

/* Between a value, which must fit the field's type, and its bytes in the chip. */
void otp_field_encode(const struct otp_field *field, double value, uint8_t *bytes);
double otp_field_decode(const struct otp_field *field, const uint8_t *bytes);

/* A new JSON integer, or for a float a real. */
json_t *otp_field_json(const struct otp_field *field, double value);

/* Both return NULL if the part has no such field. The key must match exactly. */
const struct otp_field *otp_part_field(const struct otp_part *part, const char *key);
const struct otp_field *otp_part_field_at(const struct otp_part *part, uint16_t address);

/* The lowest address of any field, and the one after the highest. */
void otp_part_span(const struct otp_part *part, size_t *start, size_t *end);
