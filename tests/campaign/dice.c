#include "tests/campaign/dice.h"

#include "lib/sim/bits.h"

unsigned dice_roll(struct dice *dice, size_t count)
{
    return (unsigned)(sim_random(&dice->state) % count);
}

bool dice_percent(struct dice *dice, unsigned percent)
{
    return dice_roll(dice, 100) < percent;
}

json_t *dice_value(struct dice *dice, const struct otp_field *field)
{
    return otp_field_json(field,
                          field->min + dice_roll(dice, (size_t)(field->max - field->min) + 1));
}
