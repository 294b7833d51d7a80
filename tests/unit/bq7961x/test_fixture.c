/* The flow on fixtures that are not ideal, and its check of the cell inputs. */
#include "lib/bq7961x/protocol.h"
#include "tests/unit/bq7961x/recipes.h"

LINE_TEST(slow_relays_and_a_slow_adapter_cost_no_board)
{
    static const char *const fixtures[] = {
        "",
        ", 'rise_ms': 300",
        ", 'uart_latency_us': 16000",
        ", 'fall_ms': 400",
    };

    for (size_t i = 0; i < 2 * OTP_COUNT(fixtures); i++) {
        use_recipe(line, SETTINGS, 2, i % 2);
        line_board(line, "{'behaviours': ['slow_burn']}");
        line_fixture(line, "{'like': 'awkward'%s}", fixtures[i / 2]);
        assert_run(line, PROGRAM, "programmed");
        assert_board(line, "powered_without_busy", "false");
    }
}

#define PROG_GO     "\x90\x00\x03\x0B" /* to device 0 */
#define READ_IMAGE  "\x80\x00\x00\x00"
#define READ_FAULTS "\x80\x00\x05\x35"
#define READ_CELLS  "\x80\x00\x05\x68"

/* The slot's port, with a test's own functions in place of some of its operations. */
static struct tap {
    struct otp_uart port;
    struct otp_uart *own;
    struct line *line;
    uint8_t sent[4]; /* the start of the latest frame */
    bool has_burnt;
    const int *cell_mv; /* for other_cells() */
} tap;

static struct otp_uart *own(struct otp_uart *port)
{
    return OTP_CONTAINER(port, struct tap, port)->own;
}

static bool was_sent(const char *start)
{
    return memcmp(tap.sent, start, sizeof(tap.sent)) == 0;
}

static enum otp_bus_status pass_send(struct otp_uart *port, const uint8_t *bytes, size_t length)
{
    memcpy(tap.sent, bytes, sizeof(tap.sent));
    tap.has_burnt |= memcmp(bytes + 2, &PROG_GO[2], 2) == 0; /* for any device */
    return own(port)->send(own(port), bytes, length);
}

static enum otp_bus_status pass_receive(struct otp_uart *port, uint8_t *bytes, size_t length,
                                        size_t *received, int64_t timeout_us)
{
    return own(port)->receive(own(port), bytes, length, received, timeout_us);
}

static void pass_discard(struct otp_uart *port)
{
    own(port)->discard(own(port));
}

static enum otp_bus_status pass_ping(struct otp_uart *port, int64_t low_us)
{
    return own(port)->ping(own(port), low_us);
}

static void tap_port(struct line *line)
{
    tap = (struct tap){.port = {pass_send, pass_receive, pass_discard, pass_ping, NULL},
                       .own = line->fixture.uart,
                       .line = line};
    line->fixture.uart = &tap.port;
}

static void stall(bool on)
{
    json_auto_t *description = json_pack("{sb}", "uart_stalled", on);

    assert_true(sim_world_set_fixture(tap.line->world, 0, description, NULL));
}

/* It stalls for one PROG_GO, and keeps its bytes as a ttyUSB does. */
static enum otp_bus_status stalling_send(struct otp_uart *port, const uint8_t *bytes, size_t length)
{
    if (memcmp(bytes, PROG_GO, sizeof(tap.sent)) == 0)
        stall(true);

    enum otp_bus_status status = pass_send(port, bytes, length);
    if (status != OTP_BUS_OK)
        stall(false);
    return status;
}

LINE_TEST(a_prog_go_that_waits_in_the_port_meets_a_board_with_no_power)
{
    use_chain(line, 1, "");
    tap_port(line);
    tap.port.send = stalling_send;
    assert_run(line, PROGRAM, "prog_go_lost");
    assert_board(line, "devices/0/pages", "['blank','blank']");
    line->fixture.uart = tap.own;
    assert_run(line, PROGRAM, "programmed");
}

static enum otp_bus_status slow_read_back(struct otp_uart *port, uint8_t *bytes, size_t length,
                                          size_t *received, int64_t timeout_us)
{
    struct otp_clock *clock = tap.line->fixture.clock;

    if (tap.has_burnt && was_sent(READ_IMAGE))
        clock->sleep_us(clock, OTP_MS(30000));
    return pass_receive(port, bytes, length, received, timeout_us);
}

LINE_TEST(a_read_back_that_ends_after_the_deadline_still_counts)
{
    use_chain(line, 1, "");
    tap_port(line);
    tap.port.receive = slow_read_back;
    assert_run(line, PROGRAM, "programmed");
    assert_true(line->result.duration_ms > 30000);
}

/* Device 0 shows a corrected bit in each margin read that follows the burn of device 1. */
static enum otp_bus_status weak_later(struct otp_uart *port, uint8_t *bytes, size_t length,
                                      size_t *received, int64_t timeout_us)
{
    enum otp_bus_status status = pass_receive(port, bytes, length, received, timeout_us);

    if (tap.has_burnt && was_sent(READ_FAULTS) && length == 8) {
        bytes[4] |= BQ7961X_SEC_DET;
        bq7961x_append_crc(bytes, length - 2);
    }
    return status;
}

LINE_TEST(a_device_that_was_burnt_earlier_must_pass_the_last_margin_read_too)
{
    line_recipe(line, "{'part': 'bq79616', 'settings': {" SETTINGS "},"
                      " 'options': {'devices': 2, 'margin_read': true}}");
    line_board(line, "{'faults': ['top_suverr']}");
    assert_run(line, PROGRAM, "voltage_test_failed");
    line_change_board(line, "{}");
    tap_port(line);
    tap.port.receive = weak_later;
    assert_run(line, PROGRAM, "otp_load_error");
    assert_report(line, "devices/0/otp", "'other'");
    assert_report(line, "devices/1/otp", "'programmed'");
}

static enum otp_bus_status other_cells(struct otp_uart *port, uint8_t *bytes, size_t length,
                                       size_t *received, int64_t timeout_us)
{
    enum otp_bus_status status = pass_receive(port, bytes, length, received, timeout_us);

    if (!was_sent(READ_CELLS))
        return status;
    for (size_t i = 0; i < 16; i++) {
        uint16_t counts = (uint16_t)(int)(tap.cell_mv[15 - i] / 0.19073);

        bytes[4 + 2 * i] = (uint8_t)(counts >> 8);
        bytes[5 + 2 * i] = (uint8_t)counts;
    }
    bq7961x_append_crc(bytes, length - 2);
    return status;
}

/* BAT is at 24 V. */
LINE_TEST(only_inputs_on_a_ladder_are_compared_with_bat)
{
    static const struct {
        int mv[16];
        const char *code;
    } boards[] = {
        {{0}, "programmed"},
        {{[15] = 4000}, "programmed"},
        {{300, 300, 300, 300, 300, 300, 300, 300, 300, 300, 300, 300}, "programmed"},
        {{2500, -550, 3050, 260, -260, 0, 0, 340, -220, 5680, -5800, 2570}, "programmed"},
        {{600, 700, 900, 1200, 1800, 3000}, "programmed"},
        {{4000, 4000, 4000, 4000, 4000, 4000}, "programmed"},
        {{3000, 3000, 3000, 3000, 3000, 3000}, "stack_mismatch"},
        {{2000, 2100, 1900, -5, 2000, 2000, 2000, 2000, 2000, 8}, "stack_mismatch"},
    };

    use_recipe(line, SETTINGS, 1, false);
    for (size_t i = 0; i < OTP_COUNT(boards); i++) {
        line_board(line, "{}");
        tap_port(line);
        tap.port.receive = other_cells;
        tap.cell_mv = boards[i].mv;
        assert_run(line, PROGRAM, boards[i].code);
        line->fixture.uart = tap.own;
    }
}

#define LIMITS "'cell_min_mv': 1400, 'cell_max_mv': 1550"

static void use_limits(struct line *line, const char *settings)
{
    line_recipe(line,
                "{'part': 'bq79616', 'settings': {%s}, 'options': {'devices': 2, " LIMITS "}}",
                settings);
}

LINE_TEST(each_input_is_recorded_and_each_cell_has_the_limits)
{
    use_limits(line, SETTINGS ", 'BBVC_POSN2': 16");
    line_board(line, "{}");
    assert_run(line, PROGRAM, "programmed");
    assert_report(line, "measurements/device 1: cell_12_voltage/min", "1400.0");
    assert_report(line, "measurements/device 1: cell_13_voltage/min", "null");
    assert_report(line, "measurements/device 1: cell_5_voltage/min", "null");
    assert_in_range(
        json_number_value(json_at(line->result.report, "measurements/device 0: cell_sum/value")),
        23980, 24020);
}

LINE_TEST(a_bad_tap_or_stack_reading_costs_no_page)
{
    static const char *const outcomes[][2] = {{"open_tap", "bad_cell_tap"},
                                              {"bridged_tap", "bad_cell_tap"},
                                              {"stack_reads_high", "stack_mismatch"}};

    for (size_t i = 0; i < OTP_COUNT(outcomes); i++) {
        use_limits(line, SETTINGS);
        line_board(line, "{'faults': ['%s']}", outcomes[i][0]);
        assert_run(line, PROGRAM, outcomes[i][1]);
        assert_board(line, "burn_commands", "0");

        /* Page 1 then leaves four inputs inactive. */
        line_change_board(line, "{}");
        assert_run(line, PROGRAM, "programmed");
        use_limits(line, OTHER_SETTINGS);
        line_change_board(line, "{'faults': ['%s']}", outcomes[i][0]);
        assert_run(line, REWORK, outcomes[i][1]);
        line_change_board(line, "{}");
        assert_run(line, REWORK, "programmed");
        assert_report(line, "retries", "0");
    }
}

LINE_TEST(inputs_above_their_range_do_not_fail_the_sum)
{
    line_recipe(line, "{'part': 'bq79612', 'settings': {" SETTINGS "}}");
    line_board(line, "{'options': {'stack_mv': 79000}}");
    assert_run(line, PROGRAM, "programmed");
}

LINE_TEST(a_slow_port_stays_within_the_worst_case)
{
    const int64_t limit_ms = 66000 + 34 * (25 + 200); /* for one monitor, as the manual says */
    unsigned late = 0;

    use_recipe(line, SETTINGS, 1, false);
    for (int latency_us = 20000; latency_us <= 1000000; latency_us *= 2) {
        line_board(line, "{'faults': ['noisy_bus']}");
        line_fixture(line, "{'uart_latency_us': %d}", latency_us);
        late += strcmp(line_run(line, OTP_MODE_PROGRAM), "took_too_long") == 0;
        assert_in_range(line->result.duration_ms, 0, limit_ms);
    }
    assert_true(late > 0);
    assert_int_equal(otp_worst_case_ms(line->import.recipe, &line->fixture), limit_ms);
    use_recipe(line, SETTINGS, 3, false);
    assert_int_equal(otp_worst_case_ms(line->import.recipe, &line->fixture), limit_ms + 12000);
}

LINE_TEST(the_longest_chain_is_in_time_behind_a_usb_adapter)
{
    line_recipe(line, "{'part': 'bq79616', 'settings': {" SETTINGS "}, 'options': {'devices': 63,"
                      " 'bridge': true, 'burn_wait_ms': 1000, 'margin_read': true}}");
    line_board(line, "{}");
    line_fixture(line, "{'like': 'awkward', 'uart_latency_us': 16000}");
    assert_run(line, PROGRAM, "programmed");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(slow_relays_and_a_slow_adapter_cost_no_board),
        LINE_CASE(a_prog_go_that_waits_in_the_port_meets_a_board_with_no_power),
        LINE_CASE(a_read_back_that_ends_after_the_deadline_still_counts),
        LINE_CASE(a_device_that_was_burnt_earlier_must_pass_the_last_margin_read_too),
        LINE_CASE(only_inputs_on_a_ladder_are_compared_with_bat),
        LINE_CASE(each_input_is_recorded_and_each_cell_has_the_limits),
        LINE_CASE(a_bad_tap_or_stack_reading_costs_no_page),
        LINE_CASE(inputs_above_their_range_do_not_fail_the_sum),
        LINE_CASE(a_slow_port_stays_within_the_worst_case),
        LINE_CASE(the_longest_chain_is_in_time_behind_a_usb_adapter),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
