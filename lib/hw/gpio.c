#include "lib/hw/gpio.h"

#include <errno.h>
#include <glob.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "lib/base/buffer.h"
#include "lib/hw/device.h"
#include "lib/hw/gpio_port.h"

struct search {
    const struct otp_gpio_spec *spec;
    struct otp_gpio_place *place;
    unsigned chips; /* with the right label */
    unsigned lines;
    struct otp_buffer labels;
    const char *denied; /* a chip that we may not open */
};

void otp_gpio_copy_name(char name[OTP_GPIO_NAME_SIZE], const char *text)
{
    snprintf(name, OTP_GPIO_NAME_SIZE, "%s", text ? text : "");
}

struct otp_gpio_chip_info *otp_gpio_chip_info_new(const char *label, unsigned count)
{
    struct otp_gpio_chip_info *chip = otp_alloc(1, sizeof(*chip) + count * sizeof(chip->lines[0]));

    otp_gpio_copy_name(chip->label, label);
    chip->count = count;
    return chip;
}

/* See cp2112_gpio_direction_output() and mcp_gpio_direction_output() in Linux. */
static bool drives_early(const char *label)
{
    return strcmp(label, "cp2112_gpio") == 0 || strcmp(label, "mcp2221_gpio") == 0;
}

bool otp_gpio_is_open_drain(const struct otp_gpio_spec *spec, const struct otp_gpio_place *place)
{
    return place->drives_early && spec->active_low;
}

static void search_chip(struct search *search, const char *path)
{
    const struct otp_gpio_spec *spec = search->spec;
    struct stat status;

    /* Raspberry Pi OS keeps an old number alive as a link, which would count a chip twice. */
    if (lstat(path, &status) == 0 && S_ISLNK(status.st_mode))
        return;

    otp_autofree struct otp_gpio_chip_info *chip = otp_gpio_describe(path);
    if (!chip) {
        if (errno == EACCES || errno == EPERM)
            search->denied = path;
        return;
    }
    otp_buffer_printf(&search->labels, "%s\"%s\"", search->labels.length ? ", " : "", chip->label);
    if (spec->chip[0] && strcmp(spec->chip, chip->label) != 0)
        return;

    search->chips++;
    for (unsigned offset = 0; offset < chip->count; offset++) {
        const struct otp_gpio_line_info *line = &chip->lines[offset];

        if (spec->name[0] ? strcmp(spec->name, line->name) != 0 : spec->offset != offset)
            continue;
        search->lines++;
        *search->place = (struct otp_gpio_place){
            .offset = offset, .used = line->used, .drives_early = drives_early(chip->label)};
        snprintf(search->place->path, sizeof(search->place->path), "%s", path);
        otp_gpio_copy_name(search->place->consumer, line->consumer);
    }
}

static bool check_matches(const struct search *search, struct otp_error *error)
{
    const struct otp_gpio_spec *spec = search->spec;

    if (!spec->name[0] && search->chips > 1)
        return otp_fail(error, "ambiguous_line",
                        "%u GPIO chips have the label \"%s\": name the line instead", search->chips,
                        spec->chip);
    if (search->lines > 1)
        return otp_fail(error, "ambiguous_line",
                        "%u GPIO lines are named \"%s\": give the chip's label and an offset",
                        search->lines, spec->name);
    if (search->lines == 1)
        return true;

    if (search->denied && (search->chips == 0 || !spec->chip[0])) {
        otp_device_error(search->denied, EACCES, error);
        return false;
    }
    if (spec->chip[0] && search->chips == 0)
        return otp_fail(error, "no_such_line", "no GPIO chip has the label \"%s\"; there are: %s",
                        spec->chip, search->labels.length ? search->labels.data : "none");
    if (spec->name[0])
        return otp_fail(error, "no_such_line", "no GPIO line is named \"%s\"%s%s; see gpioinfo",
                        spec->name, spec->chip[0] ? " on " : "", spec->chip);
    return otp_fail(error, "no_such_line", "GPIO chip \"%s\" has no line %u; see gpioinfo",
                    spec->chip, spec->offset);
}

bool otp_gpio_find(const struct otp_gpio_spec *spec, struct otp_gpio_place *place,
                   struct otp_error *error)
{
    struct search search = {.spec = spec, .place = place};
    glob_t chips = {0};

    glob("/dev/gpiochip[0-9]*", 0, NULL, &chips);
    for (size_t i = 0; i < chips.gl_pathc; i++)
        search_chip(&search, chips.gl_pathv[i]);

    bool found = check_matches(&search, error);
    otp_buffer_release(&search.labels);
    globfree(&chips);
    return found;
}

struct otp_line *otp_gpio_open(const struct otp_gpio_spec *spec, const struct otp_gpio_place *place,
                               bool output, struct otp_error *error)
{
    struct otp_line *line = otp_gpio_request(spec, place, output);

    if (!line && errno == EBUSY)
        otp_error_set(error, "line_busy", "line %u of %s is in use; gpioinfo shows by whom",
                      place->offset, place->path);
    else if (!line)
        otp_error_set(error, "line_refused", "cannot use line %u of %s as an %s: %s", place->offset,
                      place->path, output ? "output" : "input", strerror(errno));
    return line;
}
