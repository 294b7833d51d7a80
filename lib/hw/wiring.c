#include "lib/hw/wiring.h"

#define TURN_POLL_US OTP_MS(2)
#define SPI_ECHOES   2 /* noise can look like one */

/* A turn with no answer takes a second or two, and there may be 63 of them to wait for. */
#define TURN_LIMIT_US OTP_MS(180000)

static bool take_turn(struct otp_wiring_slot *slot, struct otp_wiring_relay *relay)
{
    struct otp_clock *clock = slot->real.clock;

    for (int64_t waited_us = 0; atomic_exchange(&slot->wiring->turn_taken, true);
         waited_us += TURN_POLL_US) {
        if (waited_us >= TURN_LIMIT_US)
            return false;
        clock->sleep_us(clock, TURN_POLL_US);
    }
    slot->turn = relay;
    return true;
}

static void end_turn(struct otp_wiring_slot *slot)
{
    slot->turn = NULL;
    atomic_store(&slot->wiring->turn_taken, false);
}

/* A flow listens before it closes a relay, so the latest transfer shows which bus it will use. */
static bool *proof_of(struct otp_wiring_slot *slot)
{
    return slot->is_on_spi ? &slot->spi_proven : &slot->proven;
}

static bool relay_set(struct otp_line *line, bool on)
{
    struct otp_wiring_relay *relay = OTP_CONTAINER(line, struct otp_wiring_relay, line);
    struct otp_wiring_slot *slot = relay->slot;

    if (on && !*proof_of(slot) && !slot->turn && !take_turn(slot, relay))
        return false;

    bool set = relay->real->set(relay->real, on);
    if (!on && slot->turn == relay) {
        /* Until this board has discharged, it could answer the next slot. */
        slot->real.clock->sleep_us(slot->real.clock, OTP_MS(slot->real.power_off_ms));
        end_turn(slot);
    }
    return set;
}

static bool relay_get(struct otp_line *line, bool *on)
{
    struct otp_line *real = OTP_CONTAINER(line, struct otp_wiring_relay, line)->real;

    return real->get(real, on);
}

static enum otp_bus_status note_reply(struct otp_wiring_slot *slot, enum otp_bus_status status)
{
    if (status == OTP_BUS_OK && slot->turn) {
        *proof_of(slot) = true;
        end_turn(slot);
    }
    return status;
}

static enum otp_bus_status i2c_transfer(struct otp_i2c *bus, uint8_t address, const uint8_t *write,
                                        size_t write_length, uint8_t *read, size_t read_length)
{
    struct otp_wiring_slot *slot = OTP_CONTAINER(bus, struct otp_wiring_slot, i2c);
    struct otp_i2c *real = slot->real.i2c;

    slot->is_on_spi = false;
    return note_reply(slot, real->transfer(real, address, write, write_length, read, read_length));
}

/* SPI has no acknowledge. A chip shows itself by naming the register of the frame before. */
static enum otp_bus_status spi_transfer(struct otp_spi *bus, const uint8_t *write, uint8_t *read,
                                        size_t length)
{
    struct otp_wiring_slot *slot = OTP_CONTAINER(bus, struct otp_wiring_slot, spi);
    enum otp_bus_status status = slot->real.spi->transfer(slot->real.spi, write, read, length);
    bool is_echo = status == OTP_BUS_OK && read[0] == slot->spi_register && read[0] != write[0];

    slot->is_on_spi = true;
    slot->spi_register = write[0];
    slot->spi_echoes = is_echo ? slot->spi_echoes + 1 : 0;
    return slot->spi_echoes >= SPI_ECHOES ? note_reply(slot, status) : status;
}

static struct otp_wiring_slot *slot_of(struct otp_uart *port)
{
    return OTP_CONTAINER(port, struct otp_wiring_slot, uart);
}

static enum otp_bus_status uart_send(struct otp_uart *port, const uint8_t *bytes, size_t length)
{
    struct otp_uart *real = slot_of(port)->real.uart;

    slot_of(port)->is_on_spi = false;
    return real->send(real, bytes, length);
}

static enum otp_bus_status uart_receive(struct otp_uart *port, uint8_t *bytes, size_t length,
                                        size_t *received, int64_t timeout_us)
{
    struct otp_uart *real = slot_of(port)->real.uart;
    enum otp_bus_status status = real->receive(real, bytes, length, received, timeout_us);

    /* Switching a supply can put a stray byte on the line. */
    return length > 1 ? note_reply(slot_of(port), status) : status;
}

static void uart_discard(struct otp_uart *port)
{
    struct otp_uart *real = slot_of(port)->real.uart;

    real->discard(real);
}

static enum otp_bus_status uart_ping(struct otp_uart *port, int64_t low_us)
{
    struct otp_uart *real = slot_of(port)->real.uart;

    return real->ping(real, low_us);
}

void otp_wiring_watch(struct otp_wiring *wiring, struct otp_wiring_slot *slot,
                      struct otp_fixture *fixture)
{
    *slot = (struct otp_wiring_slot){
        .wiring = wiring,
        .real = *fixture,
        .i2c = {.transfer = i2c_transfer},
        .uart = {.send = uart_send,
                 .receive = uart_receive,
                 .discard = uart_discard,
                 .ping = uart_ping},
        .spi = {.transfer = spi_transfer},
        .power = {{.set = relay_set, .get = relay_get}, fixture->power, slot},
        .pack = {{.set = relay_set, .get = relay_get}, fixture->pack, slot},
    };
    fixture->power = &slot->power.line;
    if (fixture->pack)
        fixture->pack = &slot->pack.line;
    if (fixture->i2c)
        fixture->i2c = &slot->i2c;
    if (fixture->uart)
        fixture->uart = &slot->uart;
    if (fixture->spi)
        fixture->spi = &slot->spi;
}

void otp_wiring_forget(struct otp_wiring_slot *slot)
{
    slot->proven = slot->spi_proven = false;
}
