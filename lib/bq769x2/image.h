/* All that OTP_WRITE stores, byte for byte. It includes the keys, so wipe it after use. */
#pragma once

#include "lib/bq769x2/registers.h"
#include "lib/recipe/field.h"

struct bq769x2_image {
    const struct otp_part *part;
    uint8_t memory[BQ769X2_MEMORY_LIMIT - BQ769X2_MEMORY_START];
    uint8_t manu_data[BQ769X2_MANU_DATA_SIZE];
};

/* The bytes at an address in data memory. A macro, so that it keeps the image's constness. */
#define BQ769X2_AT(image, address) (&(image)->memory[(address)-BQ769X2_MEMORY_START])

/* A blank chip, as the manual lists it. */
void bq769x2_image_init(struct bq769x2_image *image, const struct otp_part *part);

/* Overwrites each field that is set, and the keys, which are TI's where they are not. */
void bq769x2_image_apply(struct bq769x2_image *image, const struct otp_setting *settings);

/* The address that follows the part's last field. */
uint16_t bq769x2_image_end(const struct bq769x2_image *image);

uint8_t bq769x2_image_byte(const struct bq769x2_image *image, uint16_t address);
int16_t bq769x2_image_signed(const struct bq769x2_image *image, uint16_t address);
double bq769x2_image_value(const struct bq769x2_image *image, const struct otp_field *field);

/* For a field that the part's table must have. The value must fit it. */
double bq769x2_image_value_at(const struct bq769x2_image *image, uint16_t address);
void bq769x2_image_put(struct bq769x2_image *image, uint16_t address, double value);

/* The 7-bit address at which a chip that boots from this image answers. */
uint8_t bq769x2_image_address(const struct bq769x2_image *image);

void bq769x2_image_copy_field(struct bq769x2_image *to, const struct bq769x2_image *from,
                              const struct otp_field *field);

/*
 * These compare documented fields only: the bytes between them may differ from chip to chip. The
 * keys count as one, as in otp_field_differs().
 */
bool bq769x2_same_field(const struct bq769x2_image *a, const struct bq769x2_image *b,
                        const struct otp_field *field);
bool bq769x2_same_settings(const struct bq769x2_image *a, const struct bq769x2_image *b);

bool bq769x2_same_manu_data(const struct bq769x2_image *a, const struct bq769x2_image *b);

/* Settings and MANU_DATA. */
bool bq769x2_same_image(const struct bq769x2_image *a, const struct bq769x2_image *b);
