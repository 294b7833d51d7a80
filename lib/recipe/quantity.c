#include "lib/recipe/quantity.h"

#include <math.h>
#include <string.h>

#include "lib/base/text.h"

#define LARGEST_FLOAT_BITS 0x7F7FFFFF

enum side {
    BELOW,
    INSIDE,
    ABOVE,
    NEITHER,
};

bool otp_value_quantity(const struct otp_field *field, double stored, struct otp_amount *quantity)
{
    if (field->flags & OTP_FIELD_SECRET)
        return false;
    *quantity = otp_value_amount(&(struct otp_value){field, stored, NULL});
    return !isnan(quantity->number);
}

/* Moves past a prefix, and returns its factor. Few keyboards have a degree sign. */
static double take_prefix(const char **unit)
{
    static const struct {
        const char *text;
        double factor;
    } prefixes[] = {{"m", 1e-3}, {"u", 1e-6}, {"µ", 1e-6}, {"k", 1e3}, {"°", 1}};

    for (size_t i = 0; i < OTP_COUNT(prefixes); i++) {
        if (otp_starts_with(*unit, prefixes[i].text) && strlen(*unit) > strlen(prefixes[i].text)) {
            *unit += strlen(prefixes[i].text);
            return prefixes[i].factor;
        }
    }
    return 1;
}

static const char *typed_form(const char *unit)
{
    return strcmp(unit, "Ω") == 0 || strcmp(unit, "ohm") == 0 ? "Ohm" : unit;
}

bool otp_range_convert(struct otp_range *range, const char *unit)
{
    const char *from = range->unit, *to = unit;
    double factor = take_prefix(&from) / take_prefix(&to);

    if (strcmp(typed_form(from), typed_form(to)) != 0)
        return false;
    *range = (struct otp_range){range->min * factor, range->max * factor, unit};
    return true;
}

static enum side side_of(struct otp_range range, const struct otp_field *field, double stored)
{
    struct otp_amount quantity = {.number = stored};

    if (range.unit && !(field && otp_value_quantity(field, stored, &quantity) &&
                        otp_range_convert(&range, quantity.unit)))
        return NEITHER;
    if ((float)quantity.number < (float)range.min)
        return BELOW;
    return (float)quantity.number > (float)range.max ? ABOVE : INSIDE;
}

bool otp_range_has(const struct otp_range *range, const struct otp_field *field, double stored)
{
    return side_of(*range, field, stored) == INSIDE;
}

/* The field's values in order, with 0 for 0. A positive float's bits rise with its value. */
static double stored_at(const struct otp_field *field, int64_t place)
{
    uint32_t bits = (uint32_t)(place < 0 ? -place : place);
    float number;

    memcpy(&number, &bits, sizeof(number));
    return field->type == OTP_F4 ? copysign(number, (double)place) : (double)place;
}

/* The real value must only rise, or only fall, from `first` to `last`. */
/* NOLINTNEXTLINE(misc-no-recursion): it halves the places, so it is at most 32 deep */
static void add_places(const struct otp_range *range, const struct otp_field *field, int64_t first,
                       int64_t last, struct otp_range *span)
{
    double low = stored_at(field, first), high = stored_at(field, last);
    enum side side = side_of(*range, field, low);

    if (side != side_of(*range, field, high)) {
        int64_t middle = first + (last - first) / 2;

        add_places(range, field, first, middle, span);
        add_places(range, field, middle + 1, last, span);
    } else if (side == INSIDE) {
        span->min = fmin(span->min, low);
        span->max = fmax(span->max, high);
    }
}

/* A byte may index a table in any order. A wider field has a formula, which may divide by it. */
void otp_range_add_stored(const struct otp_range *range, const struct otp_field *field,
                          struct otp_range *span)
{
    int64_t count = INT64_C(1) << (8 * otp_field_size(field));
    int64_t lowest = field->type == OTP_I1 || field->type == OTP_I2 ? -count / 2 : 0;
    int64_t highest = lowest + count - 1;

    if (otp_field_size(field) == 1) {
        for (int64_t place = lowest; place <= highest; place++)
            add_places(range, field, place, place, span);
        return;
    }
    if (field->type == OTP_F4) {
        highest = LARGEST_FLOAT_BITS;
        lowest = -highest;
    }
    if (lowest < 0)
        add_places(range, field, lowest, -1, span);
    add_places(range, field, 0, 0, span);
    add_places(range, field, 1, highest, span);
}
