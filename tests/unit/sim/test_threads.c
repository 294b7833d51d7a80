/* Slots that run in real time, while another thread looks at their boards. */
#include <pthread.h>
#include <stdatomic.h>

#include "tests/unit/sim/script.h"

#define SLOTS 8

struct worker {
    struct host host;
    pthread_t thread;
    atomic_bool done;
};

static void *burn(void *argument)
{
    struct worker *worker = argument;

    play(&worker->host, "insert {'part':'bq76952'}; boot; enter; set 9261 8C; burn = 80; remove");
    worker->done = true;
    return NULL;
}

TEST(looking_at_boards_does_not_disturb_their_burns)
{
    static const char *const serials[SLOTS] = {"1", "2", "3", "4", "5", "6", "7", "8"};
    struct sim_world *world = sim_world_open(&(struct sim_options){.slots = SLOTS}, NULL);
    struct worker workers[SLOTS] = {0};

    for (size_t i = 0; i < SLOTS; i++) {
        workers[i].host = (struct host){.world = world, .slot = i, .serial = serials[i]};
        assert_int_equal(pthread_create(&workers[i].thread, NULL, burn, &workers[i]), 0);
    }
    for (size_t i = 0; i < SLOTS; i++) {
        for (size_t look = 0; !workers[i].done; look++) {
            json_decref(sim_world_board(world, serials[look % SLOTS], false));
            otp_clock_system()->sleep_us(otp_clock_system(), 500);
        }
        assert_int_equal(pthread_join(workers[i].thread, NULL), 0);
        play(&workers[i].host, "truth otp_writes = 1; truth violations = []");
    }
    sim_world_close(world);
}

TEST(the_bus_is_never_faster_than_a_real_one)
{
    struct host host = {sim_world_open(&(struct sim_options){.slots = 1}, NULL), .serial = "A"};

    play(&host, "insert; boot");

    int64_t start_us = otp_clock_system()->now_us(otp_clock_system());
    for (int i = 0; i < 500; i++)
        play(&host, "send 0001"); /* 95 us */
    assert_true(otp_clock_system()->now_us(otp_clock_system()) - start_us >= INT64_C(500) * 95);
    sim_world_close(host.world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(looking_at_boards_does_not_disturb_their_burns),
        cmocka_unit_test(the_bus_is_never_faster_than_a_real_one),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
