/* One transfer on any of a slot's buses. wire.c carries it to the chip, with the faults on the way.
 */
#pragma once

#include "lib/sim/slot.h"

struct sim_transfer {
    enum sim_wire wire;
    uint8_t address;
    const uint8_t *write;
    size_t write_length;
    uint8_t *read;
    size_t read_length; /* on a UART, the room for a reply */
    size_t received;

    int64_t duration_us; /* of an SPI frame */
    unsigned high_mv;    /* the least that the MISO receiver takes as high */
    bool meant_to_burn;
};

/* The chip acts on a write when its last byte is in, at `written_us`. */
enum otp_bus_status sim_wire_exchange(struct sim_slot *own, struct sim_transfer *transfer,
                                      int64_t written_us);

/* A copy, for the setup may change at any time. */
struct sim_setup sim_wire_setup(struct sim_slot *slot);

/* The rest are in spi.c. This one is false while the bus switch keeps that bus from the chip. */
bool sim_spi_switch_connects(struct sim_slot *slot, enum sim_wire wire);

void sim_spi_deliver(const struct sim_model *model, void *state, int64_t now_us,
                     struct sim_transfer *transfer);

/* Lets the lasting faults of MISO act on a frame. It counts as received only if it has an echo. */
void sim_spi_receive(const struct sim_board *board, struct sim_transfer *transfer);
void sim_spi_connect(struct sim_slot *slot);
