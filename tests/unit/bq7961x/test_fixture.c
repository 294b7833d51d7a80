/* The flow on fixtures that are not ideal, and its check of the cell inputs. */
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

/* A port that stalls for one PROG_GO, and keeps its bytes as a ttyUSB does. */
struct stalling_port {
    struct otp_uart port;
    struct otp_uart *own;
    struct line *line;
};

static struct stalling_port *stalling(struct otp_uart *port)
{
    return OTP_CONTAINER(port, struct stalling_port, port);
}

static void stall(const struct line *line, bool on)
{
    json_auto_t *description = json_pack("{sb}", "uart_stalled", on);

    assert_true(sim_world_set_fixture(line->world, 0, description, NULL));
}

static enum otp_bus_status stalling_send(struct otp_uart *port, const uint8_t *bytes, size_t length)
{
    struct stalling_port *s = stalling(port);

    if (memcmp(bytes, "\x90\x00\x03\x0B", 4) == 0)
        stall(s->line, true);

    enum otp_bus_status status = s->own->send(s->own, bytes, length);
    if (status != OTP_BUS_OK)
        stall(s->line, false);
    return status;
}

static enum otp_bus_status pass_receive(struct otp_uart *port, uint8_t *bytes, size_t length,
                                        size_t *received, int64_t timeout_us)
{
    return stalling(port)->own->receive(stalling(port)->own, bytes, length, received, timeout_us);
}

static void pass_discard(struct otp_uart *port)
{
    stalling(port)->own->discard(stalling(port)->own);
}

static enum otp_bus_status pass_ping(struct otp_uart *port, int64_t low_us)
{
    return stalling(port)->own->ping(stalling(port)->own, low_us);
}

LINE_TEST(a_prog_go_that_waits_in_the_port_meets_a_board_with_no_power)
{
    use_chain(line, 1, "");

    struct stalling_port port = {
        {stalling_send, pass_receive, pass_discard, pass_ping, NULL}, line->fixture.uart, line};
    line->fixture.uart = &port.port;
    assert_run(line, PROGRAM, "prog_go_lost");
    assert_board(line, "devices/0/pages", "['blank','blank']");
    line->fixture.uart = port.own;
    assert_run(line, PROGRAM, "programmed");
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
        LINE_CASE(each_input_is_recorded_and_each_cell_has_the_limits),
        LINE_CASE(a_bad_tap_or_stack_reading_costs_no_page),
        LINE_CASE(inputs_above_their_range_do_not_fail_the_sum),
        LINE_CASE(a_slow_port_stays_within_the_worst_case),
        LINE_CASE(the_longest_chain_is_in_time_behind_a_usb_adapter),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
