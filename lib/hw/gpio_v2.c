/* gpio_port.h for libgpiod 2, as in Debian 13. */
#include "lib/hw/gpio_port.h"

#include <errno.h>
#include <gpiod.h>
#include <stdlib.h>

struct held_line {
    struct otp_line line;
    struct gpiod_line_request *request;
    unsigned offset;
};

static struct held_line *held_of(struct otp_line *line)
{
    return OTP_CONTAINER(line, struct held_line, line);
}

static bool line_set(struct otp_line *line, bool on)
{
    struct held_line *held = held_of(line);
    enum gpiod_line_value value = on ? GPIOD_LINE_VALUE_ACTIVE : GPIOD_LINE_VALUE_INACTIVE;

    return gpiod_line_request_set_value(held->request, held->offset, value) == 0;
}

static bool line_get(struct otp_line *line, bool *on)
{
    struct held_line *held = held_of(line);
    enum gpiod_line_value value = gpiod_line_request_get_value(held->request, held->offset);

    *on = value == GPIOD_LINE_VALUE_ACTIVE;
    return value != GPIOD_LINE_VALUE_ERROR;
}

static void line_close(struct otp_line *line)
{
    struct held_line *held = held_of(line);

    gpiod_line_request_release(held->request);
    free(held);
}

static void describe_line(struct gpiod_chip *chip, unsigned offset, struct otp_gpio_line_info *info)
{
    struct gpiod_line_info *line = gpiod_chip_get_line_info(chip, offset);

    if (!line)
        return;
    otp_gpio_copy_name(info->name, gpiod_line_info_get_name(line));
    otp_gpio_copy_name(info->consumer, gpiod_line_info_get_consumer(line));
    info->used = gpiod_line_info_is_used(line);
    gpiod_line_info_free(line);
}

struct otp_gpio_chip_info *otp_gpio_describe(const char *path)
{
    struct gpiod_chip *chip = gpiod_chip_open(path);
    struct otp_gpio_chip_info *info = NULL;

    if (!chip)
        return NULL;

    struct gpiod_chip_info *about = gpiod_chip_get_info(chip);
    if (about) {
        info = otp_gpio_chip_info_new(gpiod_chip_info_get_label(about),
                                      (unsigned)gpiod_chip_info_get_num_lines(about));
        for (unsigned offset = 0; offset < info->count; offset++)
            describe_line(chip, offset, &info->lines[offset]);
        gpiod_chip_info_free(about);
    }
    gpiod_chip_close(chip);
    return info;
}

/* The first value is logical and part of the request, so no pulse comes before it. */
static bool apply(struct gpiod_line_settings *settings, const struct otp_gpio_spec *spec,
                  const struct otp_gpio_place *place, bool output)
{
    static const enum gpiod_line_bias biases[] = {
        [OTP_GPIO_BIAS_AS_IS] = GPIOD_LINE_BIAS_AS_IS,
        [OTP_GPIO_PULL_UP] = GPIOD_LINE_BIAS_PULL_UP,
        [OTP_GPIO_PULL_DOWN] = GPIOD_LINE_BIAS_PULL_DOWN,
    };
    enum gpiod_line_direction direction =
        output ? GPIOD_LINE_DIRECTION_OUTPUT : GPIOD_LINE_DIRECTION_INPUT;
    enum gpiod_line_drive drive = output && otp_gpio_is_open_drain(spec, place)
                                      ? GPIOD_LINE_DRIVE_OPEN_DRAIN
                                      : GPIOD_LINE_DRIVE_PUSH_PULL;

    gpiod_line_settings_set_active_low(settings, spec->active_low);
    return gpiod_line_settings_set_direction(settings, direction) == 0 &&
           gpiod_line_settings_set_drive(settings, drive) == 0 &&
           gpiod_line_settings_set_bias(settings, biases[spec->bias]) == 0 &&
           gpiod_line_settings_set_output_value(settings, GPIOD_LINE_VALUE_INACTIVE) == 0;
}

struct otp_line *otp_gpio_request(const struct otp_gpio_spec *spec,
                                  const struct otp_gpio_place *place, bool output)
{
    struct gpiod_chip *chip = gpiod_chip_open(place->path);

    if (!chip)
        return NULL;

    struct gpiod_line_settings *settings = gpiod_line_settings_new();
    struct gpiod_line_config *lines = gpiod_line_config_new();
    struct gpiod_request_config *config = gpiod_request_config_new();
    struct gpiod_line_request *request = NULL;

    if (settings && lines && config && apply(settings, spec, place, output) &&
        gpiod_line_config_add_line_settings(lines, &place->offset, 1, settings) == 0) {
        gpiod_request_config_set_consumer(config, OTP_GPIO_CONSUMER);
        request = gpiod_chip_request_lines(chip, config, lines);
    }

    int cause = errno;
    gpiod_request_config_free(config);
    gpiod_line_config_free(lines);
    gpiod_line_settings_free(settings);
    gpiod_chip_close(chip);
    errno = cause;
    if (!request)
        return NULL;

    struct held_line *held = otp_alloc(1, sizeof(*held));
    *held = (struct held_line){{line_set, line_get, line_close}, request, place->offset};
    return &held->line;
}
