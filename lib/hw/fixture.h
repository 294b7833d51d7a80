/*
 * One slot's hardware, as tables of operations. A back end embeds a table in its own struct.
 * One thread at a time uses a slot's buses and output lines; any thread may read an input line.
 */
#pragma once

#include "lib/hw/clock.h"

enum otp_bus_status {
    OTP_BUS_OK,
    OTP_BUS_NACK,    /* an address or a byte was not acknowledged */
    OTP_BUS_TIMEOUT, /* the clock was held, the bus is stuck, or a reply did not come whole */
    OTP_BUS_FAULT,   /* the adapter is gone, or cannot do such a transfer */
};

struct otp_i2c {
    /*
     * Writes to the 7-bit `address`, then reads after a repeated start if `read_length` is not 0.
     * It never retries. A transfer that fails may still have reached the chip, whole or in part.
     */
    enum otp_bus_status (*transfer)(struct otp_i2c *bus, uint8_t address, const uint8_t *write,
                                    size_t write_length, uint8_t *read, size_t read_length);
    void (*close)(struct otp_i2c *bus);
};

/* Mode 0, with the most significant bit first. */
struct otp_spi {
    /*
     * One frame: selects the chip, exchanges `length` bytes and releases the chip. It never
     * retries, and adds no gap. SPI has no acknowledge, so a missing chip is not an error. A frame
     * that fails may still have reached the chip.
     */
    enum otp_bus_status (*transfer)(struct otp_spi *bus, const uint8_t *write, uint8_t *read,
                                    size_t length);
    void (*close)(struct otp_spi *bus);
};

/* 1 Mbit/s, 8N1. */
struct otp_uart {
    /* Returns once the last byte has left. */
    enum otp_bus_status (*send)(struct otp_uart *port, const uint8_t *bytes, size_t length);
    /* Waits for `length` bytes. On OTP_BUS_TIMEOUT, `*received` says how many came. */
    enum otp_bus_status (*receive)(struct otp_uart *port, uint8_t *bytes, size_t length,
                                   size_t *received, int64_t timeout_us);
    /* Throws away all that has been received and not read. */
    void (*discard)(struct otp_uart *port);
    /* Holds the chip's RX pin low for that long. */
    enum otp_bus_status (*ping)(struct otp_uart *port, int64_t low_us);
    void (*close)(struct otp_uart *port);
};

/* A GPIO line. "On" is logical: the back end applies the polarity. Both return false on a fault. */
struct otp_line {
    bool (*set)(struct otp_line *line, bool on);
    bool (*get)(struct otp_line *line, bool *on);
    void (*close)(struct otp_line *line);
};

#define OTP_DEFAULT_POWER_OFF_MS 200
#define OTP_DEFAULT_POWER_ON_MS  25 /* a relay takes 5 to 20 ms to close */

struct otp_bench;

/* All but `clock` and `power` may be NULL. */
struct otp_fixture {
    struct otp_clock *clock;
    struct otp_i2c *i2c;
    struct otp_uart *uart;
    struct otp_line *power;    /* the relay of the programming supply */
    struct otp_line *pack;     /* the relay of a pack-like supply; never on with `power` */
    struct otp_line *wake;     /* on wakes the chip, as by pulling TS2 low */
    struct otp_line *presence; /* an input; on while a board is seated */
    struct otp_line *pass_lamp;
    struct otp_line *fail_lamp;
    unsigned power_off_ms; /* how long the board takes to discharge */
    struct otp_line *hold; /* on keeps the board's own microcontroller in reset */
    struct otp_line *busy; /* on while the board must not be taken out */
    unsigned power_on_ms;  /* from setting a relay until the supply has settled; 0 is the default */

    /* Slots that share a bus share this time, which starts at 0: when the next attempt may start.
     */
    _Atomic int64_t *next_start_us;

    struct otp_spi *spi;
    struct otp_line *spi_switch; /* on gives the pins that both buses use to SPI, and off to I2C */

    /* For calibration: see lib/instrument/bench.h. */
    const struct otp_bench *bench;
    struct otp_line *current_relay; /* connects the current source to the sense resistor */
    struct otp_line *cells_relay;   /* connects the cell source; never on with `power` or `pack` */
};
