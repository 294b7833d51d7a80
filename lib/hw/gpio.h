/*
 * GPIO lines through libgpiod, version 1.6 or 2. A line is named by what stays the same from one
 * kernel to the next: its own name, or its chip's label and its offset. Never by a chip's number.
 */
#pragma once

#include "lib/base/error.h"
#include "lib/hw/fixture.h"

/* The consumer that gpioinfo shows for our lines. */
#define OTP_GPIO_CONSUMER "otpstationd"

/* The kernel's GPIO_MAX_NAME_SIZE: for labels, names and consumers, with the NUL. */
#define OTP_GPIO_NAME_SIZE 32

enum otp_gpio_bias {
    OTP_GPIO_BIAS_AS_IS,
    OTP_GPIO_PULL_UP,
    OTP_GPIO_PULL_DOWN,
};

/* A line as people name it: `name`, or `chip` and `offset`, or `chip` and `name`. */
struct otp_gpio_spec {
    char chip[OTP_GPIO_NAME_SIZE];
    char name[OTP_GPIO_NAME_SIZE];
    unsigned offset;
    bool active_low;
    enum otp_gpio_bias bias;
};

/* Where that line is on this boot. */
struct otp_gpio_place {
    char path[64];
    unsigned offset;
    bool used;
    char consumer[OTP_GPIO_NAME_SIZE];
    bool drives_early; /* its driver makes it an output before it sets the value */
};

/*
 * Finds the one line that fits, and changes nothing.
 * Fails with "no_such_line", "ambiguous_line" or "no_access".
 */
OTP_MUST_CHECK bool otp_gpio_find(const struct otp_gpio_spec *spec, struct otp_gpio_place *place,
                                  struct otp_error *error);

/*
 * Requests a line. An output is off from the moment of the request, in either polarity. The
 * exception is an active-high one that `drives_early`, which may be on for a few milliseconds.
 * Closing leaves the level to the kernel. Fails with "line_busy" or "line_refused".
 */
struct otp_line *otp_gpio_open(const struct otp_gpio_spec *spec, const struct otp_gpio_place *place,
                               bool output, struct otp_error *error);
