/* Finding lines among made-up chips. The kernel rig tests libgpiod itself. */
#include "lib/hw/gpio.h"

#include <errno.h>
#include <glob.h>
#include <stdio.h>

#include "lib/hw/gpio_port.h"
#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

int __real_glob(const char *pattern, int flags, int (*on_error)(const char *, int), glob_t *found);
int __wrap_glob(const char *pattern, int flags, int (*on_error)(const char *, int), glob_t *found);
struct otp_gpio_chip_info *__wrap_otp_gpio_describe(const char *path);
struct otp_line *__wrap_otp_gpio_request(const struct otp_gpio_spec *spec,
                                         const struct otp_gpio_place *place, bool output);

/* /dev becomes dev in the scratch folder. */
int __wrap_glob(const char *pattern, int flags, int (*on_error)(const char *, int), glob_t *found)
{
    return __real_glob(pattern + 1, flags, on_error, found);
}

/* A chip's file holds its label and then its lines' names. A name with a * is in use. */
struct otp_gpio_chip_info *__wrap_otp_gpio_describe(const char *path)
{
    FILE *file = fopen(path, "re");
    char text[128] = "";
    char *rest = text;

    assert_non_null(fgets(text, sizeof(text), file));
    fclose(file);
    if (strcmp(text, "denied") == 0) {
        errno = EACCES;
        return NULL;
    }

    struct otp_gpio_chip_info *chip = otp_gpio_chip_info_new(strsep(&rest, " "), 8);
    for (chip->count = 0; rest; chip->count++) {
        struct otp_gpio_line_info *line = &chip->lines[chip->count];
        const char *name = strsep(&rest, " ");

        line->used = name[0] == '*';
        otp_gpio_copy_name(line->name, name + line->used);
        otp_gpio_copy_name(line->consumer, line->used ? "spi0 CS0" : NULL);
    }
    return chip;
}

struct otp_line *__wrap_otp_gpio_request(const struct otp_gpio_spec *spec,
                                         const struct otp_gpio_place *place, bool output)
{
    (void)spec;
    (void)place;
    (void)output;
    errno = mock_type(int);
    return NULL;
}

static void assert_found(struct otp_gpio_spec spec, const char *path, unsigned offset)
{
    struct otp_gpio_place place;

    assert_true(otp_gpio_find(&spec, &place, NULL));
    assert_string_equal(place.path, path);
    assert_int_equal(place.offset, offset);
}

static void assert_refused(struct otp_gpio_spec spec, const char *code, const char *part)
{
    struct otp_gpio_place place;
    struct otp_error error;

    assert_false(otp_gpio_find(&spec, &place, &error));
    assert_string_equal(error.code, code);
    assert_contains(error.message, part);
}

TEST(report_45_the_same_line_is_found_after_the_chips_are_renumbered)
{
    const struct otp_gpio_spec by_label = {.chip = "header", .offset = 1};
    const struct otp_gpio_spec by_name = {.name = "GPIO1"};

    scratch_write("dev/gpiochip0", "internal A B");
    scratch_write("dev/gpiochip4", "header GPIO0 GPIO1");
    assert_found(by_label, "dev/gpiochip4", 1);
    assert_found(by_name, "dev/gpiochip4", 1);

    assert_int_equal(rename("dev/gpiochip0", "dev/gpiochip10"), 0);
    assert_int_equal(rename("dev/gpiochip4", "dev/gpiochip0"), 0);
    scratch_link("dev/gpiochip4", "gpiochip0");
    assert_found(by_label, "dev/gpiochip0", 1);
    assert_found(by_name, "dev/gpiochip0", 1);
}

TEST(a_name_on_two_chips_needs_a_label)
{
    scratch_write("dev/gpiochip0", "left RELAY");
    scratch_write("dev/gpiochip1", "right LAMP RELAY");
    assert_refused((struct otp_gpio_spec){.name = "RELAY"}, "ambiguous_line", "2 GPIO lines");
    assert_found((struct otp_gpio_spec){.chip = "right", .name = "RELAY"}, "dev/gpiochip1", 1);
}

TEST(a_label_on_two_chips_is_refused_even_if_only_one_has_the_offset)
{
    scratch_write("dev/gpiochip0", "expander A");
    scratch_write("dev/gpiochip1", "expander B C");
    assert_refused((struct otp_gpio_spec){.chip = "expander", .offset = 1}, "ambiguous_line",
                   "2 GPIO chips");
}

TEST(what_is_missing_is_named)
{
    assert_refused((struct otp_gpio_spec){.chip = "header"}, "no_such_line", "there are: none");
    scratch_write("dev/gpiochip0", "header A B");
    assert_refused((struct otp_gpio_spec){.chip = "gpiochip0"}, "no_such_line", "are: \"header\"");
    assert_refused((struct otp_gpio_spec){.chip = "header", .offset = 2}, "no_such_line",
                   "has no line 2");
    assert_refused((struct otp_gpio_spec){.name = "C"}, "no_such_line", "named \"C\"");
}

TEST(a_chip_that_may_not_be_opened_is_not_called_missing)
{
    scratch_write("dev/gpiochip0", "denied");
    scratch_write("dev/gpiochip1", "header A");
    assert_refused((struct otp_gpio_spec){.name = "B"}, "no_access", "dev/gpiochip0");
    assert_found((struct otp_gpio_spec){.name = "A"}, "dev/gpiochip1", 0);
}

TEST(a_busy_line_shows_its_consumer)
{
    struct otp_gpio_spec spec = {.name = "B"};
    struct otp_gpio_place place;
    struct otp_error error;

    scratch_write("dev/gpiochip0", "header A *B");
    assert_true(otp_gpio_find(&spec, &place, NULL));
    assert_true(place.used);
    assert_string_equal(place.consumer, "spi0 CS0");

    will_return(__wrap_otp_gpio_request, EBUSY);
    assert_null(otp_gpio_open(&spec, &place, true, &error));
    assert_string_equal(error.code, "line_busy");

    will_return(__wrap_otp_gpio_request, EIO);
    assert_null(otp_gpio_open(&spec, &place, true, &error));
    assert_string_equal(error.code, "line_refused");
}

static bool is_open_drain(struct otp_gpio_spec spec)
{
    struct otp_gpio_place place;

    assert_true(otp_gpio_find(&spec, &place, NULL));
    return otp_gpio_is_open_drain(&spec, &place);
}

TEST(only_a_driver_that_sets_the_direction_first_gets_open_drain)
{
    scratch_write("dev/gpiochip0", "header A");
    scratch_write("dev/gpiochip1", "cp2112_gpio B");
    scratch_write("dev/gpiochip2", "mcp2221_gpio C");
    assert_false(is_open_drain((struct otp_gpio_spec){.name = "A", .active_low = true}));
    assert_true(is_open_drain((struct otp_gpio_spec){.name = "B", .active_low = true}));
    assert_true(is_open_drain((struct otp_gpio_spec){.name = "C", .active_low = true}));
    assert_false(is_open_drain((struct otp_gpio_spec){.name = "C"}));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scratch_test(report_45_the_same_line_is_found_after_the_chips_are_renumbered),
        scratch_test(a_name_on_two_chips_needs_a_label),
        scratch_test(a_label_on_two_chips_is_refused_even_if_only_one_has_the_offset),
        scratch_test(what_is_missing_is_named),
        scratch_test(a_chip_that_may_not_be_opened_is_not_called_missing),
        scratch_test(a_busy_line_shows_its_consumer),
        scratch_test(only_a_driver_that_sets_the_direction_first_gets_open_drain),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
