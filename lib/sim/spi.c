/* A slot's SPI master: the time of a frame, the bus switch, and what the receiver makes of MISO. */
#include "lib/sim/wire.h"

#include <string.h>

#define DEFAULT_KHZ 500
#define TIMEOUT_US  OTP_MS(35) /* as on I2C */

/* 0.7 of the receiver's supply, which is 1.8 or 3.3 V. */
#define HIGH_MV     1260
#define HIGH_3V3_MV 2310

bool sim_spi_switch_connects(struct sim_slot *slot, enum sim_wire wire)
{
    if (!slot->fixture.spi_switch || wire == SIM_WIRE_UART)
        return true;
    return *sim_slot_level(slot, SIM_LINE_SPI_SWITCH) == (wire == SIM_WIRE_SPI) &&
           slot->clock.now_us(&slot->clock) >= slot->switched_us;
}

void sim_spi_deliver(const struct sim_model *model, void *state, int64_t now_us,
                     struct sim_transfer *transfer)
{
    struct sim_spi_frame frame = {.mosi = transfer->write,
                                  .miso = transfer->read,
                                  .length = transfer->write_length,
                                  .duration_us = transfer->duration_us};

    if (frame.length == 0 || !model->spi(state, now_us, &frame))
        return;
    if (frame.miso_mv >= transfer->high_mv)
        transfer->received = frame.length;
    else
        memset(transfer->read, 0, transfer->read_length);
}

void sim_spi_receive(const struct sim_board *board, struct sim_transfer *transfer)
{
    size_t length = transfer->read_length;

    if (!sim_board_is_seated(board))
        return;
    if (sim_board_has(board, SIM_MISO_STUCK_LOW) || sim_board_has(board, SIM_SHORTED_BUS) ||
        board->bus_stuck)
        memset(transfer->read, 0x00, length);
    else if (sim_board_has(board, SIM_MISO_STUCK_HIGH))
        memset(transfer->read, 0xFF, length);
    else if (sim_board_has(board, SIM_MOSI_SHORTED_TO_MISO))
        memcpy(transfer->read, transfer->write, length);
    else if (transfer->read[0] != 0xFF && transfer->read[0] != 0x00)
        return;
    transfer->received = 0;
}

/* Nothing acknowledges a frame, so the master does not learn that one was lost. */
static enum otp_bus_status spi_transfer(struct otp_spi *bus, const uint8_t *write, uint8_t *read,
                                        size_t length)
{
    struct sim_slot *slot = OTP_CONTAINER(bus, struct sim_slot, spi);
    struct sim_setup setup = sim_wire_setup(slot);
    size_t khz = setup.spi_khz ? setup.spi_khz : DEFAULT_KHZ;

    if (setup.unplugged || length == 0)
        return OTP_BUS_FAULT;

    otp_autofree uint8_t *miso = memset(otp_alloc(length, 1), 0xFF, length);
    struct sim_transfer transfer = {
        .wire = SIM_WIRE_SPI,
        .write = write,
        .write_length = length,
        .read = miso,
        .read_length = length,
        .duration_us = (int64_t)((length * 8 * 1000 + khz - 1) / khz),
        .high_mv = setup.miso_needs_3v3 ? HIGH_3V3_MV : HIGH_MV,
    };
    int64_t end_us = slot->clock.now_us(&slot->clock) + transfer.duration_us;
    enum otp_bus_status status = sim_wire_exchange(slot, &transfer, end_us);

    memcpy(read, miso, length);
    sim_slot_wait(slot, end_us + (status == OTP_BUS_TIMEOUT ? TIMEOUT_US : 0));
    return status == OTP_BUS_NACK ? OTP_BUS_OK : status;
}

static void spi_close(struct otp_spi *bus)
{
    (void)bus; /* the world owns it */
}

void sim_spi_connect(struct sim_slot *slot)
{
    slot->spi = (struct otp_spi){.transfer = spi_transfer, .close = spi_close};
}
