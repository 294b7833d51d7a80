/* Two slots on one thread, where a slot that has to wait for its turn waits in vain. */
#include "lib/hw/wiring.h"

#include "tests/unit/unit.h"

static struct slot {
    struct otp_fixture fixture;
    struct otp_wiring_slot watch;
    struct otp_line relays[2];
    struct otp_i2c i2c;
    struct otp_uart uart;
    struct otp_spi spi;
} slots[2];

static struct otp_wiring wiring;
static int64_t slept_us;
static unsigned closings;
static uint8_t miso;

static void sleep_us(struct otp_clock *clock, int64_t duration_us)
{
    (void)clock;
    slept_us += duration_us;
}

static bool set(struct otp_line *line, bool on)
{
    (void)line;
    closings += on;
    return true;
}

static enum otp_bus_status transfer(struct otp_i2c *bus, uint8_t address, const uint8_t *write,
                                    size_t write_length, uint8_t *read, size_t read_length)
{
    (void)bus;
    (void)write;
    (void)write_length;
    memset(read, 0, read_length);
    return address == 0x08 ? OTP_BUS_OK : OTP_BUS_NACK;
}

static enum otp_bus_status receive(struct otp_uart *port, uint8_t *bytes, size_t length,
                                   size_t *received, int64_t timeout_us)
{
    (void)port;
    (void)timeout_us;
    memset(bytes, 0, length);
    *received = length;
    return OTP_BUS_OK;
}

static enum otp_bus_status exchange(struct otp_spi *bus, const uint8_t *write, uint8_t *read,
                                    size_t length)
{
    (void)bus;
    (void)write;
    memset(read, miso, length);
    return OTP_BUS_OK;
}

static int setup(void **state)
{
    static struct otp_clock clock = {.sleep_us = sleep_us};

    (void)state;
    wiring = (struct otp_wiring){0};
    slept_us = closings = 0;
    for (struct slot *slot = slots; slot < slots + 2; slot++) {
        *slot = (struct slot){
            .fixture = {&clock, &slot->i2c, &slot->uart, &slot->relays[0], &slot->relays[1],
                        .power_off_ms = 300, .spi = &slot->spi},
            .relays = {{.set = set}, {.set = set}},
            .i2c.transfer = transfer,
            .uart.receive = receive,
            .spi.transfer = exchange,
        };
        otp_wiring_watch(&wiring, &slot->watch, &slot->fixture);
    }
    return 0;
}

static bool power(size_t slot, bool on)
{
    return slots[slot].fixture.power->set(slots[slot].fixture.power, on);
}

static void ask(size_t slot, uint8_t address)
{
    uint8_t byte = 0;

    slots[slot].fixture.i2c->transfer(slots[slot].fixture.i2c, address, &byte, 1, &byte, 1);
}

TEST(report_42_two_unproven_slots_are_never_powered_together)
{
    assert_true(power(0, true));
    ask(0, 0x09);
    assert_true(slots[0].fixture.pack->set(slots[0].fixture.pack, false));
    assert_false(power(1, true));
    assert_false(slots[1].fixture.pack->set(slots[1].fixture.pack, true));
    assert_int_equal(closings, 1);
}

TEST(a_slot_that_was_answered_neither_waits_nor_holds_up_another)
{
    assert_true(power(0, true));
    ask(0, 0x08);
    assert_true(power(1, true));
    assert_true(power(0, false));
    assert_true(power(0, true));
    assert_int_equal(slept_us, 0);
}

TEST(an_answer_with_the_relay_open_proves_nothing)
{
    assert_true(power(0, true));
    ask(1, 0x08);
    assert_false(power(1, true));
}

TEST(an_unanswered_turn_ends_once_the_board_has_discharged)
{
    assert_true(power(0, true));
    assert_true(power(0, false));
    assert_int_equal(slept_us, OTP_MS(300));
    assert_true(power(1, true));
    assert_false(power(0, true));
}

TEST(a_frame_on_the_uart_is_an_answer_and_a_stray_byte_is_not)
{
    struct otp_uart *port = slots[0].fixture.uart;
    uint8_t frame[7];
    size_t received = 0;

    assert_true(power(0, true));
    port->receive(port, frame, 1, &received, 0);
    assert_false(power(1, true));
    port->receive(port, frame, sizeof(frame), &received, 0);
    assert_true(power(1, true));
}

/* Reads 0x12 and 0x13 in turn, and gets these two back in turn. */
static void send_frames(size_t slot, uint8_t first, uint8_t second)
{
    struct otp_spi *bus = slots[slot].fixture.spi;
    uint8_t reply[2];

    for (uint8_t i = 0; i < 4; i++) {
        miso = i % 2 ? second : first;
        bus->transfer(bus, (const uint8_t[]){(uint8_t)(0x12 + i % 2), 0xFF}, reply, sizeof(reply));
    }
}

TEST(spi_needs_a_proof_of_its_own_and_only_echoes_are_one)
{
    assert_true(power(0, true));
    ask(0, 0x08);
    assert_true(power(0, false));

    send_frames(0, 0xFF, 0xFF);
    assert_true(power(0, true));
    send_frames(0, 0x00, 0x00);
    send_frames(0, 0x12, 0x13); /* a short from MOSI */
    assert_false(power(1, true));
    send_frames(0, 0x13, 0x12);
    assert_true(power(1, true));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(report_42_two_unproven_slots_are_never_powered_together, setup),
        cmocka_unit_test_setup(a_slot_that_was_answered_neither_waits_nor_holds_up_another, setup),
        cmocka_unit_test_setup(an_answer_with_the_relay_open_proves_nothing, setup),
        cmocka_unit_test_setup(an_unanswered_turn_ends_once_the_board_has_discharged, setup),
        cmocka_unit_test_setup(a_frame_on_the_uart_is_an_answer_and_a_stray_byte_is_not, setup),
        cmocka_unit_test_setup(spi_needs_a_proof_of_its_own_and_only_echoes_are_one, setup),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
