/* gpio_port.h for libgpiod 1.6, as in Debian 12. */
#include "lib/hw/gpio_port.h"

#include <errno.h>
#include <gpiod.h>
#include <stdlib.h>

struct held_line {
    struct otp_line line;
    struct gpiod_chip *chip;
    struct gpiod_line *handle;
};

static struct held_line *held_of(struct otp_line *line)
{
    return OTP_CONTAINER(line, struct held_line, line);
}

static bool line_set(struct otp_line *line, bool on)
{
    return gpiod_line_set_value(held_of(line)->handle, on) == 0;
}

static bool line_get(struct otp_line *line, bool *on)
{
    int value = gpiod_line_get_value(held_of(line)->handle);

    *on = value == 1;
    return value >= 0;
}

static void line_close(struct otp_line *line)
{
    struct held_line *held = held_of(line);

    gpiod_chip_close(held->chip);
    free(held);
}

struct otp_gpio_chip_info *otp_gpio_describe(const char *path)
{
    struct gpiod_chip *chip = gpiod_chip_open(path);

    if (!chip)
        return NULL;

    struct otp_gpio_chip_info *info =
        otp_gpio_chip_info_new(gpiod_chip_label(chip), gpiod_chip_num_lines(chip));
    for (unsigned offset = 0; offset < info->count; offset++) {
        struct gpiod_line *line = gpiod_chip_get_line(chip, offset);

        if (!line)
            continue;
        otp_gpio_copy_name(info->lines[offset].name, gpiod_line_name(line));
        otp_gpio_copy_name(info->lines[offset].consumer, gpiod_line_consumer(line));
        info->lines[offset].used = gpiod_line_is_used(line);
    }
    gpiod_chip_close(chip);
    return info;
}

struct otp_line *otp_gpio_request(const struct otp_gpio_spec *spec,
                                  const struct otp_gpio_place *place, bool output)
{
    static const int bias_flags[] = {
        [OTP_GPIO_PULL_UP] = GPIOD_LINE_REQUEST_FLAG_BIAS_PULL_UP,
        [OTP_GPIO_PULL_DOWN] = GPIOD_LINE_REQUEST_FLAG_BIAS_PULL_DOWN,
    };
    bool open_drain = output && otp_gpio_is_open_drain(spec, place);
    const struct gpiod_line_request_config config = {
        .consumer = OTP_GPIO_CONSUMER,
        .request_type =
            output ? GPIOD_LINE_REQUEST_DIRECTION_OUTPUT : GPIOD_LINE_REQUEST_DIRECTION_INPUT,
        .flags = bias_flags[spec->bias] |
                 (spec->active_low ? GPIOD_LINE_REQUEST_FLAG_ACTIVE_LOW : 0) |
                 (open_drain ? GPIOD_LINE_REQUEST_FLAG_OPEN_DRAIN : 0),
    };
    struct gpiod_chip *chip = gpiod_chip_open(place->path);

    if (!chip)
        return NULL;

    /* The first value is logical and part of the request, so no pulse comes before it. */
    struct gpiod_line *handle = gpiod_chip_get_line(chip, place->offset);
    if (!handle || gpiod_line_request(handle, &config, 0) != 0) {
        int cause = errno;

        gpiod_chip_close(chip);
        errno = cause;
        return NULL;
    }

    struct held_line *held = otp_alloc(1, sizeof(*held));
    *held = (struct held_line){{line_set, line_get, line_close}, chip, handle};
    return &held->line;
}
