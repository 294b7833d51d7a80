/* The orderable variants of a part (SLUSE13B 5), and the bus on which a chip starts. */
#pragma once

#include "lib/bq769x2/image.h"
#include "lib/flow/family.h"

struct bq769x2_variant {
    const char *suffix; /* after the part's name */
    enum otp_bus bus;   /* while Comm Type has its default */
    uint8_t reg12;      /* REG12 Config. A variant that has REG1 on has REG0 on too */
    const char *reg1;   /* its voltage, or NULL */
};

/* Ended by a NULL suffix. */
extern const struct bq769x2_variant bq769x2_variants[];

/* NULL if the recipe names none, or none that its part has. */
const struct bq769x2_variant *bq769x2_variant_of(const struct otp_recipe *recipe);

/* The bus of a blank chip. A recipe with no variant is for the two that start in I2C. */
enum otp_bus bq769x2_factory_bus(const struct otp_recipe *recipe);

/* Gives an image the regulator presets of the variant. */
void bq769x2_variant_preset(const struct bq769x2_variant *variant, struct bq769x2_image *image);

/* TI does not publish SPI Configuration for the variants that have both SPI and REG1. */
bool bq769x2_has_unknown_miso(const struct bq769x2_variant *variant);

/* Whether Comm Type leaves the bus and its CRC mode to the variant. */
bool bq769x2_has_factory_link(const struct bq769x2_image *image);

/* The bus of a chip that boots from this image. HDQ, which no recipe may choose, counts as I2C. */
enum otp_bus bq769x2_image_bus(const struct bq769x2_image *image, enum otp_bus factory_bus);

/* Whether REG1 is on, with the pre-regulator that feeds it. */
bool bq769x2_has_reg1(const struct bq769x2_image *image);

/* What could keep a chip with this image from answering on SPI. */
bool bq769x2_takes_spi_pin(const struct bq769x2_image *image, uint16_t pin_config);
bool bq769x2_takes_spi_pins(const struct bq769x2_image *image); /* either of the two */
bool bq769x2_miso_lacks_supply(const struct bq769x2_image *image);

/* `stage`, but as `start` in each field that would end a link on SPI if it acted at once. */
struct bq769x2_image bq769x2_keeping_spi(const struct bq769x2_image *stage,
                                         const struct bq769x2_image *start);
