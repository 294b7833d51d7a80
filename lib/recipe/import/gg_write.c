#include <string.h>

#include "lib/recipe/describe.h"
#include "lib/recipe/import/gg_file.h"
#include "lib/recipe/value.h"

/* No name or unit has a quote, or starts as a spreadsheet's formula does. */
static void add_row(struct otp_buffer *file, const struct otp_field *field, double stored)
{
    otp_autofree char *key =
        otp_format("%s%s", strchr(field->key, ':') ? "" : "Registers:OTP:", field->key);
    char *name = key;
    const char *class = strsep(&name, ":");
    const char *subclass = strsep(&name, ":");

    otp_buffer_printf(file, "\"%s\",\"%s\",\"%s\",\"%s\",\"%s\"\r\n", class, subclass, name,
                      otp_value_cell(field, stored).text, *field->unit ? field->unit : "—");
}

void otp_settings_write_gg(const struct otp_part *part, const json_t *settings,
                           struct otp_buffer *file)
{
    otp_buffer_printf(file,
                      "* Texas Instruments Data Flash File\r\n"
                      "* File created by otpstation for a %s\r\n"
                      "*\r\n"
                      "* Device Number %04x\r\n"
                      "%s\r\n"
                      "*\r\n"
                      "* Field Order: Class name, Subclass name, Parameter name, Parameter Value, "
                      "Display Units\r\n",
                      part->name, part->device_number, OTP_GG_KEYS_LEFT_OUT);

    otp_part_each_field (field, part) {
        const json_t *value = json_object_get(settings, field->key);
        if (json_is_number(value) && !(field->flags & OTP_FIELD_SECRET))
            add_row(file, field, json_number_value(value));
    }
}
