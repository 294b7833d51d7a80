/* Slots behind one multiplexer start one after another. */
#include "tests/unit/line.h"

static int64_t now_us(const struct line *line)
{
    return line->fixture.clock->now_us(line->fixture.clock);
}

LINE_TEST(an_attempt_waits_only_for_a_neighbour_that_has_just_started)
{
    _Atomic int64_t next_start_us = 0;

    line_recipe_on_example(line, "{'part': 'bq76952'}");
    line_board(line, "{}");
    line->fixture.next_start_us = &next_start_us;
    for (int64_t wait_ms = 0; wait_ms <= 70; wait_ms += 70) {
        int64_t start_us = now_us(line);

        next_start_us = wait_ms ? start_us + OTP_MS(wait_ms) : 0;
        assert_run(line, DRY_RUN, "dry_run_ok");
        assert_int_equal((now_us(line) - start_us + 500) / 1000,
                         line->result.duration_ms + wait_ms);
        assert_int_equal(next_start_us, start_us + OTP_MS(wait_ms + 35));
    }
}

TEST(only_the_slots_of_one_simulated_bus_share_their_turns)
{
    struct sim_world *world = sim_world_open(
        &(struct sim_options){.slots = 3, .fixture = "{\"slots_per_bus\": 2}"}, NULL);
    const _Atomic int64_t *first = sim_world_fixture(world, 0)->next_start_us;

    assert_true(first && sim_world_fixture(world, 1)->next_start_us == first);
    assert_true(sim_world_fixture(world, 2)->next_start_us != first);
    sim_world_close(world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(an_attempt_waits_only_for_a_neighbour_that_has_just_started),
        cmocka_unit_test(only_the_slots_of_one_simulated_bus_share_their_turns),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
