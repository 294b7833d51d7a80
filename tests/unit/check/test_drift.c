/* The rules by themselves. tests/campaign/wear.c tries them on simulated pins. */
#include <math.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/check/drift.h"
#include "tests/unit/unit.h"

#define add(drift, slot, mv, retries)                                                              \
    otp_drift_add(drift,                                                                           \
                  &(struct otp_drift_board){slot, "pack", &otp_cause_programmed, mv, retries})

/* "SLOT CODE, ..." */
static void assert_warnings(const struct otp_drift *drift, const char *expected)
{
    json_auto_t *warnings = otp_drift_warnings(drift);
    otp_auto_buffer text = {0};
    json_t *each;
    size_t i;

    json_array_foreach (warnings, i, each)
        otp_buffer_printf(&text, "%s%s %s", i ? ", " : "", otp_json_text(each, "slot"),
                          otp_json_text(each, "code"));
    assert_string_equal(text.data ? text.data : "", expected);
}

static void add_rounds(struct otp_drift *drift, int rounds, double a_mv, double b_mv, double c_mv)
{
    for (int i = 0; i < rounds; i++) {
        add(drift, "a", a_mv, 0);
        add(drift, "b", b_mv, 0);
        add(drift, "c", c_mv, 0);
    }
}

static int set_up(void **state)
{
    *state = otp_drift_new(OTP_DRIFT_DEFAULT_MV);
    return 0;
}

static int tear_down(void **state)
{
    otp_drift_free(*state);
    return 0;
}

static void only_the_slot_that_differs_is_named_until_it_is_mended(void **state)
{
    add_rounds(*state, 20, 11000, 11000, 10850);
    add_rounds(*state, 13, 11000, 11000, 10000);
    assert_warnings(*state, "");
    add_rounds(*state, 1, 11000, 11000, 10000);
    assert_warnings(*state, "c slot_supply_low");
    add_rounds(*state, 7, 11000, 11000, 11000);
    assert_warnings(*state, "c slot_supply_low");
    add_rounds(*state, 16, 11000, 11400, 11000);
    assert_warnings(*state, "b slot_supply_high");
}

static void of_two_slots_the_worse_one_is_named(void **state)
{
    for (int i = 0; i < 16; i++) {
        add(*state, "a", 11000, 3);
        add(*state, "b", 10700, 0);
    }
    assert_warnings(*state, "a slot_retries, b slot_supply_low");
}

static void what_all_slots_share_is_no_drift(void **state)
{
    add_rounds(*state, 20, 11000, 11000, 11000);
    for (int i = 0; i < 100; i++) {
        add(*state, "a", 10400, 25 + i % 5);
        add(*state, "b", 10400, 22);
        otp_drift_add(*state, &(struct otp_drift_board){i % 2 ? "a" : "b", "pack",
                                                        &otp_cause_no_answer, NAN, 0});
    }
    assert_warnings(*state, "");
}

static void another_recipe_or_an_idle_slot_is_no_neighbour(void **state)
{
    add_rounds(*state, 2, 11000, 11000, 11000);
    for (int i = 0; i < 40; i++) {
        add(*state, "a", 10400, 0);
        otp_drift_add(*state,
                      &(struct otp_drift_board){"b", "6s", &otp_cause_programmed, 22000, 9});
    }
    assert_warnings(*state, "");
}

/* If no other of the four slots misses, the chance of seven misses is a little under (1/4)^7. */
static void misses_count_once_chance_cannot_explain_them(void **state)
{
    for (int i = 0; i < 64 + 7 * 4; i++) {
        bool misses = i >= 64 && i % 4 == 3;

        assert_warnings(*state, "");
        add_rounds(*state, 1, 11000, 11000, 11000);
        otp_drift_add(*state,
                      &(struct otp_drift_board){
                          "d", "pack", misses ? &otp_cause_no_answer : &otp_cause_too_hot, NAN, 0});
    }
    assert_warnings(*state, "d slot_contact");
    add_rounds(*state, OTP_DRIFT_MEMORY / 3 + 1, 11000, 11000, 11000);
    assert_warnings(*state, "");
}

#define CASE(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(only_the_slot_that_differs_is_named_until_it_is_mended),
        CASE(of_two_slots_the_worse_one_is_named),
        CASE(what_all_slots_share_is_no_drift),
        CASE(another_recipe_or_an_idle_slot_is_no_neighbour),
        CASE(misses_count_once_chance_cannot_explain_them),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
