/*
 * All that gpio.c needs from libgpiod. Versions 1 and 2 share no interface, so gpio_v1.c and
 * gpio_v2.c each provide this one, and CMake picks. A failure leaves its cause in errno.
 */
#pragma once

#include "lib/hw/gpio.h"

struct otp_gpio_line_info {
    char name[OTP_GPIO_NAME_SIZE];
    char consumer[OTP_GPIO_NAME_SIZE];
    bool used;
};

struct otp_gpio_chip_info {
    char label[OTP_GPIO_NAME_SIZE];
    unsigned count;
    struct otp_gpio_line_info lines[];
};

/* The caller frees the result. */
struct otp_gpio_chip_info *otp_gpio_describe(const char *path);

struct otp_line *otp_gpio_request(const struct otp_gpio_spec *spec,
                                  const struct otp_gpio_place *place, bool output);

/* For the two ports: a zeroed description, and a copy of a name that may be NULL. */
struct otp_gpio_chip_info *otp_gpio_chip_info_new(const char *label, unsigned count);
void otp_gpio_copy_name(char name[OTP_GPIO_NAME_SIZE], const char *text);

/*
 * Whether an output is to be requested as open-drain. The kernel then keeps the pin an input while
 * the line is off, so a driver that sets the direction first never drives its old value.
 */
bool otp_gpio_is_open_drain(const struct otp_gpio_spec *spec, const struct otp_gpio_place *place);
