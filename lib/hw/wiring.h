/*
 * Proof that a slot's bus reaches the board that its own relay powers.
 *
 * Two slots whose buses are crossed, started together, would each see a chip come and go with its
 * relay, and burn its serial into the other's board. So slots take turns to close a relay until
 * they have been answered once. From then on a slot never waits.
 */
#pragma once

#include <stdatomic.h>

#include "lib/hw/fixture.h"

/* One for all the slots of a fixture. Start from {0}. */
struct otp_wiring {
    atomic_bool turn_taken;
};

struct otp_wiring_relay {
    struct otp_line line;
    struct otp_line *real;
    struct otp_wiring_slot *slot;
};

/* Its members are private. */
struct otp_wiring_slot {
    struct otp_wiring *wiring;
    struct otp_fixture real;
    struct otp_i2c i2c;
    struct otp_uart uart;
    struct otp_wiring_relay power;
    struct otp_wiring_relay pack;
    struct otp_wiring_relay *turn; /* the relay that is closed, while it is this slot's turn */
    bool proven;

    /* SPI has wires of its own, so it is proven apart. */
    struct otp_spi spi;
    bool is_on_spi, spi_proven;
    uint8_t spi_register; /* of the latest frame */
    unsigned spi_echoes;  /* in a row */
};

/*
 * Points the relays and buses of `fixture` into `slot`, which passes everything on and must outlive
 * its use. They are not to be closed through it. A slot waits for its turn on the fixture's clock.
 */
void otp_wiring_watch(struct otp_wiring *wiring, struct otp_wiring_slot *slot,
                      struct otp_fixture *fixture);

/* Makes the slot take a turn again, as its adapter may be another one now. */
void otp_wiring_forget(struct otp_wiring_slot *slot);
