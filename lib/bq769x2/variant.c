#include "lib/bq769x2/variant.h"

#include <string.h>

#include "lib/base/text.h"
#include "lib/bq769x2/family.h"

const struct bq769x2_variant bq769x2_variants[] = {
    {"", OTP_BUS_I2C, 0, NULL},
    {"01", OTP_BUS_SPI, 0, NULL},
    {"02", OTP_BUS_I2C, BQ769X2_REG1_ON_AT_3V3, "3.3 V"},
    {"03", OTP_BUS_SPI, BQ769X2_REG1_ON_AT_5V, "5 V"},
    {"04", OTP_BUS_SPI, BQ769X2_REG1_ON_AT_3V3, "3.3 V"},
    {0},
};

/* The BQ76922 has no SPI (SLUUCG7). */
unsigned bq769x2_part_buses(const struct otp_part *part)
{
    return OTP_BUS_BIT(OTP_BUS_I2C) |
           (strcmp(part->name, "bq76922") != 0 ? OTP_BUS_BIT(OTP_BUS_SPI) : 0);
}

const struct bq769x2_variant *bq769x2_variant_of(const struct otp_recipe *recipe)
{
    const char *name = recipe->part->name;

    if (!recipe->variant || !otp_starts_with(recipe->variant, name))
        return NULL;
    for (const struct bq769x2_variant *variant = bq769x2_variants; variant->suffix; variant++) {
        if (strcmp(recipe->variant + strlen(name), variant->suffix) == 0 &&
            bq769x2_part_buses(recipe->part) & OTP_BUS_BIT(variant->bus))
            return variant;
    }
    return NULL;
}

enum otp_bus bq769x2_factory_bus(const struct otp_recipe *recipe)
{
    const struct bq769x2_variant *variant = bq769x2_variant_of(recipe);

    return variant ? variant->bus : OTP_BUS_I2C;
}

void bq769x2_variant_preset(const struct bq769x2_variant *variant, struct bq769x2_image *image)
{
    *BQ769X2_AT(image, BQ769X2_REG12_CONFIG) = variant->reg12;
    *BQ769X2_AT(image, BQ769X2_REG0_CONFIG) = variant->reg1 ? BQ769X2_REG0_EN : 0;
}

bool bq769x2_has_unknown_miso(const struct bq769x2_variant *variant)
{
    return variant && variant->bus == OTP_BUS_SPI && variant->reg1;
}

bool bq769x2_has_factory_link(const struct bq769x2_image *image)
{
    return bq769x2_image_byte(image, BQ769X2_COMM_TYPE) == 0;
}

enum otp_bus bq769x2_image_bus(const struct bq769x2_image *image, enum otp_bus factory_bus)
{
    switch (bq769x2_image_byte(image, BQ769X2_COMM_TYPE)) {
    case 0x00:
    case 0xFF:
        return factory_bus;
    case BQ769X2_COMM_SPI:
    case BQ769X2_COMM_SPI_CRC:
        return OTP_BUS_SPI;
    default:
        return OTP_BUS_I2C;
    }
}

struct otp_recipe_buses bq769x2_recipe_buses(const struct otp_recipe *recipe)
{
    enum otp_bus factory_bus = bq769x2_factory_bus(recipe);
    struct bq769x2_image image;

    bq769x2_image_init(&image, recipe->part);
    bq769x2_image_apply(&image, recipe->settings);
    return (struct otp_recipe_buses){factory_bus, bq769x2_image_bus(&image, factory_bus)};
}

bool bq769x2_takes_spi_pin(const struct bq769x2_image *image, uint16_t pin_config)
{
    return bq769x2_image_byte(image, pin_config) & BQ769X2_PIN_FUNCTION;
}

bool bq769x2_takes_spi_pins(const struct bq769x2_image *image)
{
    return bq769x2_takes_spi_pin(image, BQ769X2_CFETOFF_PIN_CONFIG) ||
           bq769x2_takes_spi_pin(image, BQ769X2_HDQ_PIN_CONFIG);
}

bool bq769x2_has_reg1(const struct bq769x2_image *image)
{
    return bq769x2_image_byte(image, BQ769X2_REG12_CONFIG) & BQ769X2_REG1_EN &&
           bq769x2_image_byte(image, BQ769X2_REG0_CONFIG) & BQ769X2_REG0_EN;
}

bool bq769x2_miso_lacks_supply(const struct bq769x2_image *image)
{
    return bq769x2_image_byte(image, BQ769X2_SPI_CONFIGURATION) & BQ769X2_SPI_MISO_REG1 &&
           !bq769x2_has_reg1(image);
}

struct bq769x2_image bq769x2_keeping_spi(const struct bq769x2_image *stage,
                                         const struct bq769x2_image *start)
{
    struct bq769x2_image kept = *stage;
    bool cuts_miso = bq769x2_image_byte(start, BQ769X2_SPI_CONFIGURATION) & BQ769X2_SPI_MISO_REG1 &&
                     !bq769x2_has_reg1(stage);
    const struct {
        uint16_t address;
        bool ends_spi;
    } fields[] = {
        {BQ769X2_CFETOFF_PIN_CONFIG, bq769x2_takes_spi_pin(stage, BQ769X2_CFETOFF_PIN_CONFIG)},
        {BQ769X2_HDQ_PIN_CONFIG, bq769x2_takes_spi_pin(stage, BQ769X2_HDQ_PIN_CONFIG)},
        {BQ769X2_REG12_CONFIG, cuts_miso},
        {BQ769X2_REG0_CONFIG, cuts_miso},
    };

    for (size_t i = 0; i < OTP_COUNT(fields); i++) {
        if (fields[i].ends_spi)
            *BQ769X2_AT(&kept, fields[i].address) = bq769x2_image_byte(start, fields[i].address);
    }
    return kept;
}
