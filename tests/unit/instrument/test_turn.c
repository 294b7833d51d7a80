/* The client against the simulated instruments, which were written without sight of it. */
#include "lib/instrument/bench.h"

#include <math.h>
#include <stdatomic.h>

#include "lib/base/text.h"
#include "lib/sim/instruments.h"
#include "tests/unit/unit.h"

#define CURRENT_ROLES (1U << OTP_CURRENT_SOURCE | 1U << OTP_CURRENT_METER)

struct device {
    struct otp_profile *profile;
    struct otp_stream *stream;
    struct otp_instrument *instrument;
};

struct lab {
    struct sim_world *world;
    const struct otp_fixture *fixture;
    struct sim_instruments *set;
    struct device devices[SIM_ROLE_COUNT];
    struct otp_bench bench;
    struct otp_waiter waiter;
    _Atomic unsigned calls;
    _Atomic bool stop;
    int64_t called_us, longest_silence_us;
    struct otp_error error;
};

static bool keep_waiting(void *context)
{
    struct lab *lab = context;
    int64_t now_us = lab->fixture->clock->now_us(lab->fixture->clock);

    if (lab->calls++ > 0 && now_us - lab->called_us > lab->longest_silence_us)
        lab->longest_silence_us = now_us - lab->called_us;
    lab->called_us = now_us;
    return !lab->stop;
}

static void describe(struct lab *lab, enum sim_role role, const char *text)
{
    json_auto_t *description = json_loads(text, 0, NULL);

    if (!sim_instruments_describe(lab->set, role, description, &lab->error))
        fail_msg("%s", lab->error.message);
}

static void add(struct lab *lab, enum sim_role simulated, enum otp_role role, const char *profile,
                struct otp_instrument_spec spec)
{
    struct device *device = &lab->devices[simulated];

    spec.name = (char *)sim_role_names[simulated];
    spec.due = "2999-01-01";
    spec.errors[OTP_CURRENT].percent = spec.errors[OTP_VOLTAGE].percent = 0.05;
    device->profile = otp_profile_named(profile, NULL);
    device->stream = sim_instruments_stream(lab->set, simulated, 0);
    device->instrument = otp_instrument_new(&spec, device->profile, device->stream);
    for (unsigned i = 0; i < (role == OTP_CELL_SOURCE || role == OTP_CELL_METER ? 16 : 1); i++)
        assert_true(otp_bench_add(&lab->bench, role, device->instrument,
                                  device->profile->first_channel + i, NULL));
}

static struct lab *open_empty_lab(void)
{
    struct lab *lab = otp_alloc(1, sizeof(*lab));
    json_auto_t *recipe = json_pack("{ss}", "part", "bq76952");

    lab->world = sim_world_open(&(struct sim_options){.slots = 1, .virtual_clock = true}, NULL);
    lab->fixture = sim_world_fixture(lab->world, 0);
    lab->set = sim_instruments_open(lab->world, 0, 1);
    lab->waiter = (struct otp_waiter){lab->fixture->clock, keep_waiting, lab};
    assert_true(sim_world_insert(lab->world, 0, "A", recipe, NULL));
    return lab;
}

static struct lab *open_lab(unsigned timeout_ms)
{
    struct lab *lab = open_empty_lab();

    add(lab, SIM_CURRENT_SOURCE, OTP_CURRENT_SOURCE, "rigol-dl3021",
        (struct otp_instrument_spec){.max_ma = 10000});
    add(lab, SIM_CURRENT_METER, OTP_CURRENT_METER, "keysight-3446x",
        (struct otp_instrument_spec){.timeout_ms = timeout_ms});
    return lab;
}

static void close_lab(struct lab *lab)
{
    for (size_t i = 0; i < SIM_ROLE_COUNT; i++) {
        otp_instrument_free(lab->devices[i].instrument);
        if (lab->devices[i].stream)
            lab->devices[i].stream->close(lab->devices[i].stream);
        otp_profile_free(lab->devices[i].profile);
    }
    sim_instruments_close(lab->set);
    sim_world_close(lab->world);
    free(lab);
}

static double truth(const struct lab *lab, enum sim_role role, const char *member)
{
    json_auto_t *all = sim_instruments_truth(lab->set, role);
    const json_t *value = json_object_get(all, member);

    assert_non_null(value);
    return json_is_true(value) + json_number_value(value);
}

static void switch_relay(const struct lab *lab, struct otp_line *relay, bool on)
{
    assert_true(relay->set(relay, on));
    lab->fixture->clock->sleep_us(lab->fixture->clock, OTP_MS(30));
}

/* Drives two currents, and checks each reading. A reply that came one query late would show. */
static bool drive(struct lab *lab, double ma)
{
    struct otp_turn *turn = otp_turn_begin(&lab->bench, CURRENT_ROLES, &lab->waiter, &lab->error);
    bool done = turn != NULL;

    if (done)
        switch_relay(lab, lab->fixture->current_relay, true);
    for (int step = 2; done && step > 0; step--) {
        double found;

        done = otp_turn_set_current(turn, ma / step, &lab->error);
        lab->fixture->clock->sleep_us(lab->fixture->clock, OTP_MS(200));
        done = done && otp_turn_measure(turn, OTP_CURRENT_METER, 0, &found, &lab->error);
        if (done)
            assert_true(fabs(found - ma / step) < 60);
    }
    if (turn)
        done &= otp_turn_switch_off(turn, OTP_CURRENT_SOURCE, &lab->error);
    switch_relay(lab, lab->fixture->current_relay, false);
    otp_turn_end(turn);
    return done;
}

TEST(a_load_and_a_supply_each_drive_a_current)
{
    struct lab *lab = open_lab(0);

    assert_true(drive(lab, 10000));
    assert_true(truth(lab, SIM_CURRENT_SOURCE, "refused") == 0);
    assert_true(truth(lab, SIM_CURRENT_METER, "refused") == 0);
    close_lab(lab);

    lab = open_empty_lab();
    describe(lab, SIM_CURRENT_SOURCE, "{\"model\": \"dp832\"}");
    add(lab, SIM_CURRENT_SOURCE, OTP_CURRENT_SOURCE, "rigol-dp832",
        (struct otp_instrument_spec){.max_mv = 1000, .max_ma = 3000});
    add(lab, SIM_CURRENT_METER, OTP_CURRENT_METER, "keysight-3446x",
        (struct otp_instrument_spec){0});
    assert_true(drive(lab, 3000));
    assert_true(truth(lab, SIM_CURRENT_SOURCE, "highest_volts") == 1);
    close_lab(lab);
}

TEST(cells_are_set_and_measured)
{
    struct lab *lab = open_empty_lab();
    double mv;

    add(lab, SIM_CELL_SOURCE, OTP_CELL_SOURCE, "ngi-n83624",
        (struct otp_instrument_spec){.max_mv = 4500, .max_ma = 100});
    add(lab, SIM_CELL_METER, OTP_CELL_METER, "keysight-daq970a", (struct otp_instrument_spec){0});

    struct otp_turn *turn = otp_turn_begin(
        &lab->bench, 1U << OTP_CELL_SOURCE | 1U << OTP_CELL_METER, &lab->waiter, NULL);
    switch_relay(lab, lab->fixture->cells_relay, true);
    assert_false(otp_turn_set_cells(turn, 16, 4501, &lab->error));
    assert_string_equal(lab->error.code, "instrument_limit");
    assert_true(otp_turn_set_cells(turn, 16, 4200, NULL));
    lab->fixture->clock->sleep_us(lab->fixture->clock, OTP_MS(200));
    assert_true(otp_turn_measure(turn, OTP_CELL_METER, 15, &mv, NULL));
    assert_float_equal(mv, 4200, 4);

    json_auto_t *instruments = otp_turn_instruments(turn);
    assert_contains(otp_json_text(json_array_get(instruments, 1), "identity"), "NGI,N83624");
    otp_turn_end(turn);
    assert_true(truth(lab, SIM_CELL_SOURCE, "output_on") == 0);
    assert_true(truth(lab, SIM_CELL_SOURCE, "highest_volts") == 4.2);
    close_lab(lab);
}

/* NULL if the client gets past the fault, else a part of its message. */
static void assert_outcome(enum sim_role role, const char *fault, unsigned after, unsigned times,
                           const char *failure)
{
    otp_autofree char *text =
        otp_format("{\"faults\": [\"%s\"], \"after\": %u, \"times\": %u}", fault, after, times);
    struct lab *lab = open_lab(0);

    describe(lab, role, text);
    if (drive(lab, 10000) != !failure)
        fail_msg("%s on the %s: %s", text, sim_role_names[role], lab->error.message);
    if (failure) {
        assert_string_equal(lab->error.code, "instrument_failed");
        assert_contains(lab->error.message, sim_role_names[role]);
        assert_contains(lab->error.message, failure);
    }
    assert_true(truth(lab, SIM_CURRENT_SOURCE, "output_on") == !strcmp(fault, "stays_on"));
    assert_in_range(lab->longest_silence_us, 0, OTP_MS(4000));
    close_lab(lab);
}

TEST(a_quirk_that_never_ends_is_overcome)
{
    static const char *const quirks[] = {"hangs_after_reset",
                                         "needs_pause_before_read",
                                         "no_command_lists",
                                         "drops_early_commands",
                                         "stray_byte",
                                         "one_connection",
                                         "opc_gives_zero",
                                         "opc_never_answers",
                                         "blank_line",
                                         "split_replies",
                                         "crlf",
                                         "left_on",
                                         "odd_error_replies"};

    for (size_t i = 0; i < OTP_COUNT(quirks); i++) {
        assert_outcome(SIM_CURRENT_SOURCE, quirks[i], 0, 0, NULL);
        assert_outcome(SIM_CURRENT_METER, quirks[i], 0, 0, NULL);
    }
}

TEST(one_mishap_at_any_line_is_overcome)
{
    static const char *const mishaps[] = {"swallows_query", "garbage",       "loses_connection",
                                          "overload",       "drops_setting", "slow"};

    for (size_t i = 0; i < OTP_COUNT(mishaps); i++) {
        for (unsigned line = 0; line < 22; line++) {
            assert_outcome(SIM_CURRENT_SOURCE, mishaps[i], line, 1, NULL);
            assert_outcome(SIM_CURRENT_METER, mishaps[i], line, 1, NULL);
        }
    }
}

TEST(a_lasting_fault_is_named_and_leaves_the_output_off)
{
    assert_outcome(SIM_CURRENT_METER, "measurements_fail", 0, 0, "no reply to \"READ?\"");
    assert_outcome(SIM_CURRENT_METER, "overload", 0, 0, "overload");
    assert_outcome(SIM_CURRENT_METER, "wrong_identity", 0, 0, "is not a Keysight");
    assert_outcome(SIM_CURRENT_METER, "refuses_connection", 0, 0, "Instrument current_meter");
    assert_outcome(SIM_CURRENT_SOURCE, "crashes_when_hurried", 0, 0, "no reply");
    assert_outcome(SIM_CURRENT_SOURCE, "drops_setting", 0, 0, "Data out of range");
    assert_outcome(SIM_CURRENT_METER, "drops_setting", 0, 0, "did not take");
    assert_outcome(SIM_CURRENT_SOURCE, "stays_on", 0, 0, "is_on gives 1 and not 0");
}

TEST(a_slow_meter_keeps_the_waiter_informed)
{
    struct lab *lab = open_lab(20000);

    describe(lab, SIM_CURRENT_METER, "{\"faults\": [\"slow\"]}");
    assert_true(drive(lab, 5000));
    assert_in_range(lab->longest_silence_us, 0, OTP_MS(500));
    close_lab(lab);
}

TEST(a_stop_ends_a_turn_but_not_the_switching_off)
{
    struct lab *lab = open_lab(0);
    struct otp_turn *turn = otp_turn_begin(&lab->bench, CURRENT_ROLES, &lab->waiter, NULL);
    double ma;

    assert_true(otp_turn_set_current(turn, 1000, NULL));
    lab->stop = true;
    assert_false(otp_turn_measure(turn, OTP_CURRENT_METER, 0, &ma, &lab->error));
    assert_string_equal(lab->error.code, "instrument_stopped");
    assert_true(truth(lab, SIM_CURRENT_SOURCE, "output_on") == 1);
    otp_turn_end(turn);
    assert_true(truth(lab, SIM_CURRENT_SOURCE, "output_on") == 0);
    close_lab(lab);
}

TEST(an_output_that_was_left_on_goes_off_once_it_can_be_reached)
{
    struct lab *lab = open_lab(0);
    struct otp_instrument *load = lab->devices[SIM_CURRENT_SOURCE].instrument;

    describe(lab, SIM_CURRENT_SOURCE, "{\"faults\": [\"left_on\", \"refuses_connection\"]}");
    assert_false(otp_instrument_make_safe(load, &lab->waiter, NULL));
    describe(lab, SIM_CURRENT_SOURCE, "{}");
    assert_true(truth(lab, SIM_CURRENT_SOURCE, "output_on") == 1);
    assert_true(otp_instrument_make_safe(load, &lab->waiter, NULL));
    assert_true(truth(lab, SIM_CURRENT_SOURCE, "output_on") == 0);

    double lines = truth(lab, SIM_CURRENT_SOURCE, "lines");
    assert_true(otp_instrument_make_safe(load, &lab->waiter, NULL));
    assert_true(truth(lab, SIM_CURRENT_SOURCE, "lines") == lines);
    close_lab(lab);
}

TEST(another_serial_number_is_refused)
{
    struct lab *lab = open_empty_lab();

    add(lab, SIM_CURRENT_METER, OTP_CURRENT_METER, "keysight-3446x",
        (struct otp_instrument_spec){.serial_number = "MY1"});

    struct otp_instrument *meter = lab->devices[SIM_CURRENT_METER].instrument;
    describe(lab, SIM_CURRENT_METER, "{\"serial\": \"MY12\"}");
    assert_null(otp_instrument_identify(meter, &lab->waiter, &lab->error));
    assert_contains(lab->error.message, "should be MY1");
    describe(lab, SIM_CURRENT_METER, "{\"serial\": \"MY1\"}");
    assert_contains(otp_instrument_identify(meter, &lab->waiter, NULL), ",MY1,");
    close_lab(lab);
}

static void *take_a_turn(void *context)
{
    struct lab *lab = context;
    struct otp_turn *turn = otp_turn_begin(&lab->bench, CURRENT_ROLES, &lab->waiter, &lab->error);
    bool had_one = turn != NULL;

    otp_turn_end(turn);
    return had_one ? lab : NULL;
}

static pthread_t start_waiting(struct lab *lab)
{
    pthread_t thread;

    lab->calls = 0;
    pthread_create(&thread, NULL, take_a_turn, lab);
    while (lab->calls == 0)
        otp_sleep_us(OTP_MS(5));
    return thread;
}

TEST(a_second_slot_waits_for_its_turn_and_can_give_up)
{
    struct lab *lab = open_lab(0);
    const struct otp_waiter first = {.clock = lab->fixture->clock};
    struct otp_turn *turn = otp_turn_begin(&lab->bench, 1U << OTP_CURRENT_SOURCE, &first, NULL);
    void *had_one;

    assert_true(otp_turn_set_current(turn, 1000, NULL));
    pthread_t thread = start_waiting(lab);
    lab->stop = true;
    pthread_join(thread, &had_one);
    assert_null(had_one);
    assert_string_equal(lab->error.code, "instrument_stopped");

    lab->stop = false;
    thread = start_waiting(lab);
    assert_true(truth(lab, SIM_CURRENT_SOURCE, "output_on") == 1);
    otp_turn_end(turn);
    pthread_join(thread, &had_one);
    assert_non_null(had_one);
    close_lab(lab);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_load_and_a_supply_each_drive_a_current),
        cmocka_unit_test(cells_are_set_and_measured),
        cmocka_unit_test(a_quirk_that_never_ends_is_overcome),
        cmocka_unit_test(one_mishap_at_any_line_is_overcome),
        cmocka_unit_test(a_lasting_fault_is_named_and_leaves_the_output_off),
        cmocka_unit_test(a_slow_meter_keeps_the_waiter_informed),
        cmocka_unit_test(a_stop_ends_a_turn_but_not_the_switching_off),
        cmocka_unit_test(an_output_that_was_left_on_goes_off_once_it_can_be_reached),
        cmocka_unit_test(another_serial_number_is_refused),
        cmocka_unit_test(a_second_slot_waits_for_its_turn_and_can_give_up),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
