#include "lib/bq769x2/image.h"

#include <string.h>
#include <sys/param.h>

#include "lib/bq769x2/family.h"
#include "lib/bqlink/link.h"
#include "lib/recipe/keys.h"

static void put_presets(struct bq769x2_image *image, const struct otp_part *part)
{
    otp_part_each_field (field, part) {
        otp_field_encode(field, field->preset, BQ769X2_AT(image, field->address));
    }
}

/* A table from a file may lack a field that the hazards depend on. The BQ76952's stands in. */
void bq769x2_image_init(struct bq769x2_image *image, const struct otp_part *part)
{
    *image = (struct bq769x2_image){.part = part};
    put_presets(image, bq769x2_parts[0]);
    put_presets(image, part);
}

void bq769x2_image_apply(struct bq769x2_image *image, const struct otp_setting *settings)
{
    for (size_t i = 0; i < image->part->field_count; i++) {
        const struct otp_field *field = &image->part->fields[i];
        if (settings[i].set)
            otp_field_encode(field, settings[i].value, BQ769X2_AT(image, field->address));
        else if (field->flags & OTP_FIELD_SECRET)
            otp_field_encode(field, field->preset, BQ769X2_AT(image, field->address));
    }
}

uint16_t bq769x2_image_end(const struct bq769x2_image *image)
{
    size_t start, end;

    otp_part_span(image->part, &start, &end);
    return (uint16_t)MAX(end, BQ769X2_MFG_STATUS_INIT + 2);
}

uint8_t bq769x2_image_byte(const struct bq769x2_image *image, uint16_t address)
{
    return *BQ769X2_AT(image, address);
}

int16_t bq769x2_image_signed(const struct bq769x2_image *image, uint16_t address)
{
    const uint8_t *bytes = BQ769X2_AT(image, address);

    return (int16_t)(bytes[0] | bytes[1] << 8);
}

double bq769x2_image_value(const struct bq769x2_image *image, const struct otp_field *field)
{
    return otp_field_decode(field, BQ769X2_AT(image, field->address));
}

double bq769x2_image_value_at(const struct bq769x2_image *image, uint16_t address)
{
    return bq769x2_image_value(image, otp_part_field_at(image->part, address));
}

void bq769x2_image_put(struct bq769x2_image *image, uint16_t address, double value)
{
    otp_field_encode(otp_part_field_at(image->part, address), value, BQ769X2_AT(image, address));
}

uint8_t bq769x2_image_address(const struct bq769x2_image *image)
{
    uint8_t write_address = bq769x2_image_byte(image, BQ769X2_I2C_ADDRESS);

    return write_address ? write_address >> 1 : BQLINK_DEFAULT_ADDRESS;
}

void bq769x2_image_copy_field(struct bq769x2_image *to, const struct bq769x2_image *from,
                              const struct otp_field *field)
{
    memcpy(BQ769X2_AT(to, field->address), BQ769X2_AT(from, field->address), otp_field_size(field));
}

bool bq769x2_same_field(const struct bq769x2_image *a, const struct bq769x2_image *b,
                        const struct otp_field *field)
{
    return !otp_field_differs(a->part, field, a->memory, b->memory, BQ769X2_MEMORY_START);
}

bool bq769x2_same_settings(const struct bq769x2_image *a, const struct bq769x2_image *b)
{
    otp_part_each_field (field, a->part) {
        if (!bq769x2_same_field(a, b, field))
            return false;
    }
    return true;
}

bool bq769x2_same_manu_data(const struct bq769x2_image *a, const struct bq769x2_image *b)
{
    return memcmp(a->manu_data, b->manu_data, sizeof(a->manu_data)) == 0;
}

bool bq769x2_same_image(const struct bq769x2_image *a, const struct bq769x2_image *b)
{
    return bq769x2_same_settings(a, b) && bq769x2_same_manu_data(a, b);
}
