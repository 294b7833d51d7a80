/* The kinds of bus, and which of them a recipe needs. */
#include "lib/flow/family.h"

static const struct {
    const char *name, *title, *noun;
} kinds[OTP_BUS_KINDS] = {
    [OTP_BUS_I2C] = {"i2c", "I2C", "an I2C bus"},
    [OTP_BUS_UART] = {"uart", "UART", "a UART"},
    [OTP_BUS_SPI] = {"spi", "SPI", "an SPI bus"},
};

const char *otp_bus_name(enum otp_bus bus)
{
    return kinds[bus].name;
}

const char *otp_bus_title(enum otp_bus bus)
{
    return kinds[bus].title;
}

const char *otp_bus_noun(enum otp_bus bus)
{
    return kinds[bus].noun;
}

json_t *otp_buses_json(unsigned buses)
{
    json_t *names = json_array();

    for (enum otp_bus bus = 0; bus < OTP_BUS_KINDS; bus++) {
        if (buses & OTP_BUS_BIT(bus))
            json_array_append_new(names, json_string(kinds[bus].name));
    }
    return names;
}

unsigned otp_fixture_buses(const struct otp_fixture *fixture)
{
    return (fixture->i2c ? OTP_BUS_BIT(OTP_BUS_I2C) : 0) |
           (fixture->uart ? OTP_BUS_BIT(OTP_BUS_UART) : 0) |
           (fixture->spi ? OTP_BUS_BIT(OTP_BUS_SPI) : 0);
}

unsigned otp_part_buses(const struct otp_part *part)
{
    const struct otp_family *family = part->family;

    return family->part_buses ? family->part_buses(part) : OTP_BUS_BIT(family->bus);
}

struct otp_recipe_buses otp_recipe_buses(const struct otp_recipe *recipe)
{
    const struct otp_family *family = recipe->part->family;

    return family->recipe_buses ? family->recipe_buses(recipe)
                                : (struct otp_recipe_buses){family->bus, family->bus};
}

bool otp_buses_suffice(unsigned buses, const struct otp_recipe *recipe, enum otp_mode mode,
                       enum otp_bus *missing)
{
    struct otp_recipe_buses needed = otp_recipe_buses(recipe);
    bool lacks_first = mode != OTP_MODE_VERIFY && !(buses & OTP_BUS_BIT(needed.blank));

    *missing = lacks_first ? needed.blank : needed.programmed;
    return buses & OTP_BUS_BIT(*missing);
}
