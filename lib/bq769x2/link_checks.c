/* What in a recipe could cut the link to the chip, or the supply of its host (SLUUBY2B 9, 13.3.2).
 */
#include <string.h>

#include "lib/bq769x2/family.h"
#include "lib/bq769x2/review.h"

static bool has_spi(const struct bq769x2_review *review)
{
    return bq769x2_part_buses(review->part) & OTP_BUS_BIT(OTP_BUS_SPI);
}

static void check_variant(const struct bq769x2_review *review)
{
    const char *name = review->part->name;

    if (review->draft->recipe->variant && !review->variant)
        otp_draft_report(review->draft, OTP_ERROR, "unknown_variant", NULL,
                         "The variant must be %s or %s%s, or be left out.", name, name,
                         has_spi(review) ? "01 to 04" : "02");
}

/* Returns false if the chip could not be reached at all. */
static bool check_comm_type(const struct bq769x2_review *review)
{
    static const char hint[] = "The value is hex: 08 is I2C, 12 is I2C with CRC, and 00 keeps the "
                               "bus of the variant.";
    unsigned type = byte_at(review, BQ769X2_COMM_TYPE);
    bool is_slow = type == 0x07 || type == 0x11 || type == 0x1E;
    bool is_spi = has_spi(review) && (type == BQ769X2_COMM_SPI || type == BQ769X2_COMM_SPI_CRC);

    if (type == 0x03 || type == 0x04) {
        report(review, OTP_ERROR, "not_i2c", BQ769X2_COMM_TYPE,
               "0x%02X is HDQ. The station could not read the chip back after the burn, nor ever "
               "reach it again. %s",
               type, hint);
        return false;
    }
    if (!is_slow && !is_spi && type != 0x00 && type != 0x08 && type != 0x09 && type != 0x12 &&
        type != 0xFF) {
        report(review, OTP_ERROR, "reserved_comm_type", BQ769X2_COMM_TYPE,
               "0x%02X is reserved, and may leave the chip unreachable. %s", type, hint);
        return false;
    }
    if (is_slow)
        report(review, OTP_WARNING, "slow_i2c", BQ769X2_COMM_TYPE,
               "0x%02X limits I2C to 100 kHz. The fixture's buses must be no faster, or the "
               "read-back after the burn may fail.",
               type);
    if (type == BQ769X2_COMM_SPI)
        report(review, OTP_WARNING, "spi_without_crc", BQ769X2_COMM_TYPE,
               "0x0F is SPI with no CRC, where one flipped bit can turn a read into a write. 0x10 "
               "is SPI with CRC.");
    return true;
}

static void check_address(const struct bq769x2_review *review)
{
    unsigned address = byte_at(review, BQ769X2_I2C_ADDRESS);

    if (address & 1)
        report(review, OTP_ERROR, "odd_address", BQ769X2_I2C_ADDRESS,
               "0x%02X is odd. The field holds the 8-bit write address, which is twice the 7-bit "
               "one.",
               address);
    else if ((address != 0 && address < 0x10) || address >= 0xF0)
        report(review, OTP_ERROR, "reserved_address", BQ769X2_I2C_ADDRESS,
               "0x%02X is the 7-bit address 0x%02X, which I2C reserves. The field holds the 8-bit "
               "write address: the usual 0x08 is 0x10 here.",
               address, address >> 1);
}

/* A file from a plain part has I2C in its Comm Type, which is easy to miss. */
static void check_change_of_bus(const struct bq769x2_review *review, enum otp_bus from,
                                enum otp_bus to)
{
    if (from != to)
        report(
            review, OTP_CONSENT, "changes_bus", BQ769X2_COMM_TYPE,
            "A blank %s%s starts in %s, and 0x%02X makes it start in %s. The board's host must "
            "use %s, and the slot needs both buses. %s",
            review->part->name, review->variant ? review->variant->suffix : "", otp_bus_title(from),
            byte_at(review, BQ769X2_COMM_TYPE), otp_bus_title(to), otp_bus_title(to),
            from == OTP_BUS_SPI ? "To keep SPI, set Comm Type, HDQ Pin Config and CFETOFF Pin "
                                  "Config to 0."
                                : "If the chips start in SPI, name their variant in the recipe.");
}

/* TI does not say which of two functions gets a pin. */
static void check_spi_pin(const struct bq769x2_review *review, uint16_t address, const char *signal)
{
    if (bq769x2_takes_spi_pin(&review->image, address))
        report(review, OTP_ERROR, "spi_pin_taken", address,
               "The chip will use SPI, where this pin is %s. 0x%02X gives it another function, so "
               "the chip might never answer again. Set it to 0.",
               signal, byte_at(review, address));
}

static void check_miso(const struct bq769x2_review *review)
{
    bool has_reg1 = bq769x2_has_reg1(&review->image);
    bool is_known =
        is_set(review, BQ769X2_SPI_CONFIGURATION) || !bq769x2_has_unknown_miso(review->variant);

    if (bq769x2_miso_lacks_supply(&review->image))
        report(review, OTP_ERROR, "miso_without_reg1", BQ769X2_SPI_CONFIGURATION,
               "MISO_REG1 drives MISO from REG1, which is off, so the chip could never answer. "
               "Switch it on in REG12 Config and REG0 Config, or clear MISO_REG1.");
    else if (!is_known && !has_reg1)
        report(review, OTP_ERROR, "miso_without_reg1", BQ769X2_REG12_CONFIG,
               "This variant may ship with MISO driven from REG1, and the recipe switches REG1 "
               "off. Keep it on, or set SPI Configuration to 0x20.");
    else if (is_known && has_reg1 &&
             !(byte_at(review, BQ769X2_SPI_CONFIGURATION) & BQ769X2_SPI_MISO_REG1))
        report(review, OTP_WARNING, "miso_at_1v8", BQ769X2_SPI_CONFIGURATION,
               "MISO will rise to only 1.8 V, which a host that REG1 feeds may read as low. 0x60 "
               "drives it from REG1.");
}

static void check_regulators(const struct bq769x2_review *review)
{
    const struct bq769x2_variant *variant = review->variant;
    unsigned reg12 = byte_at(review, BQ769X2_REG12_CONFIG);
    bool reg1_off = is_set(review, BQ769X2_REG12_CONFIG) && !(reg12 & BQ769X2_REG1_EN);
    bool reg0_off = is_set(review, BQ769X2_REG0_CONFIG) &&
                    !(byte_at(review, BQ769X2_REG0_CONFIG) & BQ769X2_REG0_EN);
    uint16_t address = reg1_off ? BQ769X2_REG12_CONFIG : BQ769X2_REG0_CONFIG;
    bool ships_on = variant && variant->reg1;

    if (ships_on && (reg1_off || reg0_off))
        report(review, OTP_CONSENT, "regulator_off", address,
               "This variant ships with REG1 on at %s, and the recipe switches it off, with "
               "whatever it feeds. To keep it, set REG12 Config to 0x%02X and REG0 Config to 0x01.",
               variant->reg1, variant->reg12);
    else if (ships_on && (reg12 & BQ769X2_REG1_BITS) != variant->reg12)
        report(review, OTP_CONSENT, "regulator_voltage", BQ769X2_REG12_CONFIG,
               "This variant ships with REG1 at %s, and the recipe gives it another voltage. "
               "To keep it, end REG12 Config with the hex digit %X.",
               variant->reg1, variant->reg12);
    else if (!review->draft->recipe->variant && (reg1_off || reg0_off))
        report(review, OTP_NOTE, "regulator_left_off", address,
               "REG1 is off. A %s02 ships with it on, so the station will refuse such a chip "
               "unless the recipe names that variant.",
               review->part->name);
}

void bq769x2_check_link(const struct bq769x2_review *review)
{
    enum otp_bus from = bq769x2_factory_bus(review->draft->recipe);
    enum otp_bus to = bq769x2_image_bus(&review->image, from);

    check_variant(review);
    if (check_comm_type(review)) {
        check_change_of_bus(review, from, to);
        if (to == OTP_BUS_SPI) {
            check_spi_pin(review, BQ769X2_CFETOFF_PIN_CONFIG, "chip select");
            check_spi_pin(review, BQ769X2_HDQ_PIN_CONFIG, "MOSI");
            check_miso(review);
        }
    }
    check_address(review);
    check_regulators(review);
}
