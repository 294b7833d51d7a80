/* A recipe as a table in C, for the pack's own firmware to load at each start. */
#include <string.h>

#include "lib/bq7690x/family.h"
#include "lib/bq7690x/registers.h"
#include "lib/bqlink/link.h"

static const char head[] =
    " *\n"
    " * The chip keeps its settings in RAM. Load them whenever Battery Status shows POR:\n"
    " *\n"
    " *   1. Send SET_CFGUPDATE (0x0090), and wait for CFGUPDATE in Battery Status.\n"
    " *   2. For each row, write the address (low byte first) and the data to register 0x3E,\n"
    " *      then the checksum and length + 4 to register 0x60.\n"
    " *   3. Read each row back.\n"
    " *   4. Send EXIT_CFGUPDATE (0x0092). A new CRC mode and a seal count from then on.\n"
    " *\n"
    " * Keys are never exported: write them to 0x905A and 0x905C in step 2, or the chip keeps\n"
    " * TI's. The chip's factory trim is left alone. A row of length 0 ends the table.\n"
    " */\n"
    "#include <stdint.h>\n"
    "\n"
    "struct bq7690x_setting {\n"
    "    uint16_t address;\n"
    "    uint8_t length;\n"
    "    uint8_t data[2];\n"
    "    uint8_t checksum;\n"
    "};\n"
    "\n"
    "const struct bq7690x_setting bq7690x_settings[] = {\n";

static void add_row(const struct otp_recipe *recipe, const struct otp_field *field,
                    struct otp_buffer *source)
{
    const struct otp_setting *setting = &recipe->settings[field - recipe->part->fields];
    size_t size = otp_field_size(field);
    uint8_t data[2] = {0};

    if (!setting->set || field->flags & (OTP_FIELD_TRIM | OTP_FIELD_SECRET))
        return;
    otp_field_encode(field, setting->value, data);
    otp_buffer_printf(source,
                      "    {0x%04X, %zu, {0x%02X, 0x%02X}, 0x%02X}, /* %s = ", field->address, size,
                      data[0], data[1], bqlink_checksum(field->address, data, size),
                      strrchr(field->key, ':') + 1);
    if (field->display == OTP_SHOW_HEX)
        otp_buffer_printf(source, "0x%0*X */\n", 2 * (int)size, (unsigned)setting->value);
    else
        otp_buffer_printf(source, "%d */\n", (int)setting->value);
}

void bq7690x_export_c(const struct otp_recipe *recipe, struct otp_buffer *source)
{
    const struct otp_part *part = recipe->part;
    const struct otp_field *address = otp_part_field_at(part, BQ7690X_I2C_ADDRESS);

    otp_buffer_printf(source, "/*\n * Settings for a %s, from the otpstation recipe\n * %s.\n",
                      part->name, recipe->hash);
    otp_buffer_add_text(source, head);
    otp_part_each_field (field, part) {
        if (field != address)
            add_row(recipe, field, source);
    }
    /* Last, since TI does not say that it waits for the end of CONFIG_UPDATE. */
    add_row(recipe, address, source);
    otp_buffer_add_text(source, "    {0, 0, {0, 0}, 0},\n};\n");
}
