/* What can go wrong on the way to a chip; and a slot's I2C bus and UART, with their times. */
#include "lib/sim/wire.h"

#include <string.h>

#include "lib/sim/adapter.h"

#define UART_BYTE_US    10  /* 8N1 at 1 Mbit/s */
#define GLITCH_DELAY_US 100 /* from a transfer to a glitch: within even the shortest burn */

struct transfer_fault {
    enum sim_transfer_fault kind;
    unsigned bit;
};

static enum otp_bus_status deliver(const struct sim_model *model, void *state, int64_t now_us,
                                   struct sim_transfer *transfer)
{
    if (transfer->wire == SIM_WIRE_SPI) {
        sim_spi_deliver(model, state, now_us, transfer);
        return OTP_BUS_OK;
    }
    if (transfer->wire == SIM_WIRE_UART) {
        transfer->received = model->uart(state, now_us, transfer->write, transfer->write_length,
                                         transfer->read, transfer->read_length);
        return OTP_BUS_OK;
    }

    enum otp_bus_status status =
        model->i2c(state, now_us, transfer->address, transfer->write, transfer->write_length,
                   transfer->read, transfer->read_length);
    transfer->received = status == OTP_BUS_OK ? transfer->read_length : 0;
    return status;
}

/* Tries the transfer on a copy of the chip, so that the fixture needs to know no chip's commands.
 */
static bool would_burn(const struct sim_board *board, const struct sim_model *model,
                       struct sim_transfer transfer)
{
    alignas(16) unsigned char copy[SIM_STATE_LIMIT];

    if (transfer.wire == SIM_WIRE_SPI) /* the chip may run a frame some time after its end */
        return transfer.meant_to_burn;
    if (!model->burn_commands)
        return false;
    memcpy(copy, board->state, model->state_size);
    deliver(model, copy, board->now_us, &transfer);
    return model->burn_commands(copy) > model->burn_commands(board->state);
}

static bool is_due(const struct sim_board *board, const struct sim_model *model,
                   const struct sim_injection *injection, const struct sim_transfer *transfer)
{
    unsigned burns = sim_board_burns(board, model) - board->earlier_burns;

    switch (injection->moment) {
    case SIM_AT_BURN:
        return burns + 1 == injection->number && would_burn(board, model, *transfer);
    case SIM_AFTER_BURN:
        return burns >= injection->number;
    default:
        return board->transfers >= injection->number;
    }
}

static struct transfer_fault pick_fault(struct sim_board *board, const struct sim_model *model,
                                        const struct sim_transfer *transfer)
{
    const struct sim_conditions *conditions = &board->conditions;

    for (unsigned i = 0; i < conditions->injection_count; i++) {
        const struct sim_injection *injection = &conditions->injections[i];

        if (!(board->injected & 1U << i) && is_due(board, model, injection, transfer)) {
            board->injected |= 1U << i;
            return (struct transfer_fault){injection->transfer_fault, injection->bit};
        }
    }
    if (sim_board_has(board, SIM_LOST_ACK) && would_burn(board, model, *transfer))
        return (struct transfer_fault){SIM_TRANSFER_LOST_ACK, 0};
    if (conditions->noise && sim_random(&board->random) % conditions->noise == 0) {
        uint64_t kind = sim_random(&board->random) % (SIM_TRANSFER_TIMEOUT + 1);

        return (struct transfer_fault){(enum sim_transfer_fault)kind,
                                       (uint16_t)sim_random(&board->random)};
    }
    return (struct transfer_fault){SIM_TRANSFER_NONE, 0};
}

static void flip(uint8_t *bytes, size_t length, unsigned bit)
{
    if (length > 0)
        bytes[bit / 8 % length] ^= (uint8_t)(1U << bit % 8);
}

static enum otp_bus_status deliver_spoilt(struct sim_board *board, const struct sim_model *model,
                                          struct sim_transfer *transfer,
                                          struct transfer_fault transfer_fault)
{
    otp_autofree uint8_t *bytes = otp_alloc(transfer->write_length + 1, 1);
    struct sim_transfer spoilt = *transfer;

    if (transfer->write_length > 0)
        memcpy(bytes, transfer->write, transfer->write_length);
    spoilt.write = bytes;
    if (transfer_fault.kind == SIM_TRANSFER_FLIP_WRITE) {
        flip(bytes, spoilt.write_length, transfer_fault.bit);
    } else {
        spoilt.write_length = spoilt.write_length ? transfer_fault.bit % spoilt.write_length : 0;
        spoilt.read_length = spoilt.wire == SIM_WIRE_I2C ? 0 : spoilt.read_length;
    }

    sim_board_excuse(board, model, true);
    enum otp_bus_status status = deliver(model, board->state, board->now_us, &spoilt);
    sim_board_excuse(board, model, false);
    transfer->received = spoilt.received;
    return transfer_fault.kind == SIM_TRANSFER_FLIP_WRITE ? status : OTP_BUS_NACK;
}

static enum otp_bus_status carry(struct sim_board *board, const struct sim_model *model,
                                 struct sim_transfer *transfer,
                                 struct transfer_fault transfer_fault)
{
    if (transfer_fault.kind == SIM_TRANSFER_NACK)
        return OTP_BUS_NACK;
    if (transfer_fault.kind == SIM_TRANSFER_PARTIAL_WRITE ||
        transfer_fault.kind == SIM_TRANSFER_FLIP_WRITE)
        return deliver_spoilt(board, model, transfer, transfer_fault);

    bool hangs = transfer_fault.kind == SIM_TRANSFER_TIMEOUT ||
                 transfer_fault.kind == SIM_TRANSFER_STUCK_BUS;
    if (hangs && transfer_fault.bit % 2 == 0)
        return OTP_BUS_TIMEOUT;

    enum otp_bus_status status = deliver(model, board->state, board->now_us, transfer);
    if (transfer_fault.kind == SIM_TRANSFER_FLIP_READ)
        flip(transfer->read, transfer->received, transfer_fault.bit);
    if (!hangs && transfer_fault.kind != SIM_TRANSFER_LOST_ACK)
        return status;

    transfer->received = 0;
    return hangs || transfer->wire != SIM_WIRE_I2C ? OTP_BUS_TIMEOUT : OTP_BUS_NACK;
}

/* What a fault leaves behind once its transfer is over. */
static void apply_lasting_fault(struct sim_slot *slot, struct sim_board *board,
                                enum sim_transfer_fault kind)
{
    if (kind < SIM_TRANSFER_STUCK_BUS || kind == SIM_TRANSFER_NONE)
        return;

    board->now_us += GLITCH_DELAY_US;
    board->bus_stuck |= kind == SIM_TRANSFER_STUCK_BUS && board->supply != SIM_SUPPLY_OFF;
    board->pulled |= kind == SIM_TRANSFER_BOARD_PULLED;
    board->supply_lost |= kind == SIM_TRANSFER_SUPPLY_LOST;
    if (kind == SIM_TRANSFER_CHIP_RESET) {
        sim_board_excuse(board, slot->model, true);
        slot->model->reset(board->state, board->now_us);
        sim_board_excuse(board, slot->model, false);
    }
    sim_slot_update_supply(slot, true);
}

static bool has_wire(const struct sim_model *model, enum sim_wire wire)
{
    if (wire == SIM_WIRE_SPI)
        return model->spi != NULL;
    return wire == SIM_WIRE_UART ? model->uart != NULL : model->i2c != NULL;
}

/* OTP_BUS_OK if bytes get through to the chip at all. */
static enum otp_bus_status path_to(struct sim_slot *slot, enum sim_wire wire, bool connected)
{
    const struct sim_board *board = slot->board.data;
    bool is_spi = wire == SIM_WIRE_SPI; /* whose master drives its clock whatever the board does */

    if (board && sim_board_has(board, SIM_ADAPTER_GONE))
        return OTP_BUS_FAULT;
    if (wire == SIM_WIRE_I2C && !sim_slot_has_pull_ups(slot))
        return OTP_BUS_TIMEOUT;
    if (!connected || !board || !sim_board_is_seated(board) || !has_wire(slot->model, wire))
        return OTP_BUS_NACK;
    if (slot->pin_missed)
        return OTP_BUS_NACK;
    if (sim_board_has(board, SIM_SHORTED_BUS) || (board->bus_stuck && !is_spi))
        return is_spi ? OTP_BUS_NACK : OTP_BUS_TIMEOUT;
    if (board->is_charged && !sim_board_has(board, SIM_BACK_FEED_ANSWERING))
        return OTP_BUS_NACK;
    return OTP_BUS_OK;
}

/* Begins with the slot that this one's wires lead to. Returns that slot, or NULL for none. */
static struct sim_slot *begin_at_far_end(struct sim_slot *slot, int64_t at_us)
{
    const struct sim_board *board = sim_slot_begin(slot, at_us);

    if (!board || !sim_board_has(board, SIM_CROSSED_WIRING))
        return slot;
    sim_slot_end(slot);
    if (slot->neighbour)
        sim_slot_begin_from_other_thread(slot->neighbour);
    return slot->neighbour;
}

enum otp_bus_status sim_wire_exchange(struct sim_slot *own, struct sim_transfer *transfer,
                                      int64_t written_us)
{
    bool connected = sim_spi_switch_connects(own, transfer->wire);
    struct sim_slot *slot = begin_at_far_end(own, written_us);
    if (!slot)
        return OTP_BUS_NACK;

    struct sim_board *board = slot->board.data;
    enum otp_bus_status status = path_to(slot, transfer->wire, connected);
    if (board && slot->model->overhear && status != OTP_BUS_FAULT)
        transfer->meant_to_burn =
            slot->model->overhear(board->state, transfer->wire, transfer->address, transfer->write,
                                  transfer->write_length);
    if (transfer->wire == SIM_WIRE_SPI && !sim_slot_has_pull_ups(slot))
        memset(transfer->read, 0, transfer->read_length); /* where nothing drives MISO */
    if (board && status == OTP_BUS_OK) {
        struct transfer_fault transfer_fault = pick_fault(board, slot->model, transfer);

        if (transfer_fault.kind == SIM_TRANSFER_NONE &&
            sim_board_chances(board, slot->setup.pin_glitches_ppm))
            transfer_fault.kind = SIM_TRANSFER_NACK;
        status = carry(board, slot->model, transfer, transfer_fault);
        board->spoilt_transfers += transfer_fault.kind != SIM_TRANSFER_NONE;
        apply_lasting_fault(slot, board, transfer_fault.kind);
    }
    if (transfer->wire == SIM_WIRE_SPI && connected)
        sim_spi_receive(board, transfer);
    if (board) {
        board->transfers++;
        board->asked = true;
        board->answered |= transfer->received > 0;
    }
    sim_slot_end(slot);
    return status;
}

struct sim_setup sim_wire_setup(struct sim_slot *slot)
{
    pthread_mutex_lock(&slot->lock);
    struct sim_setup setup = slot->setup;
    pthread_mutex_unlock(&slot->lock);
    return setup;
}

/* Begins at `*at_us`, and moves that on to the transfer's end. */
static enum otp_bus_status use_bus(struct sim_slot *slot, const struct sim_setup *setup,
                                   struct sim_transfer *transfer, int64_t *at_us)
{
    size_t written = transfer->write_length, read = transfer->read_length;
    int64_t time_us = sim_adapter_time_us(setup, 1 + written);
    enum otp_bus_status on_wire = sim_wire_exchange(slot, transfer, *at_us + time_us);

    if (on_wire == OTP_BUS_OK && read > 0)
        time_us = sim_adapter_time_us(setup, (written ? 2 : 1) + written + read);

    enum otp_bus_status status = sim_adapter_report(setup, on_wire, &time_us);
    if (status == OTP_BUS_OK && on_wire != OTP_BUS_OK && read > 0)
        memset(transfer->read, 0, read); /* the adapter took the low SDA for data */
    *at_us += time_us;
    return status;
}

/*
 * Slots take turns in the order of their asking. The multiplexer takes one byte to change its
 * channel. Virtual clocks are not comparable, so there each transfer pays for a change and no more.
 */
static enum otp_bus_status use_shared_bus(struct sim_slot *slot, const struct sim_setup *setup,
                                          struct sim_transfer *transfer, int64_t *at_us)
{
    struct sim_bus *bus = &(slot - slot->index % setup->slots_per_bus)->bus;
    int64_t switch_us = sim_adapter_time_us(setup, 2);

    pthread_mutex_lock(&bus->lock);
    if (!slot->virtual_clock && bus->free_us > *at_us)
        *at_us = bus->free_us;
    if (slot->virtual_clock || bus->connected != slot)
        *at_us += switch_us;

    enum otp_bus_status status = use_bus(slot, setup, transfer, at_us);
    *at_us += setup->mux_disconnects ? switch_us : 0;
    bus->connected = setup->mux_disconnects ? NULL : slot;
    bus->free_us = *at_us;
    pthread_mutex_unlock(&bus->lock);
    return status;
}

/* NOLINTBEGIN(readability-non-const-parameter): the model writes to `read` */
static enum otp_bus_status i2c_transfer(struct otp_i2c *bus, uint8_t address, const uint8_t *write,
                                        size_t write_length, uint8_t *read, size_t read_length)
{
    struct sim_slot *slot = OTP_CONTAINER(bus, struct sim_slot, i2c);
    struct sim_transfer transfer = {.wire = SIM_WIRE_I2C,
                                    .address = address,
                                    .write = write,
                                    .write_length = write_length,
                                    .read = read,
                                    .read_length = read_length};
    struct sim_setup setup = sim_wire_setup(slot);
    int64_t at_us = slot->clock.now_us(&slot->clock);

    if (sim_adapter_refuses(&setup, write_length, read_length))
        return OTP_BUS_FAULT;

    enum otp_bus_status status = setup.slots_per_bus > 1
                                     ? use_shared_bus(slot, &setup, &transfer, &at_us)
                                     : use_bus(slot, &setup, &transfer, &at_us);
    sim_slot_wait(slot, at_us);
    return status;
}
/* NOLINTEND(readability-non-const-parameter) */

static struct sim_slot *uart_slot(struct otp_uart *port)
{
    struct sim_slot *slot = OTP_CONTAINER(port, struct sim_slot, uart);

    if (!slot->receiver)
        slot->receiver = otp_alloc(1, sizeof(*slot->receiver));
    return slot;
}

/* Nothing acknowledges a UART's bytes, so a sender does not learn that they were lost. */
static enum otp_bus_status transmit(struct sim_slot *slot, const uint8_t *bytes, size_t length,
                                    int64_t latency_us)
{
    struct sim_receiver *receiver = slot->receiver;
    struct sim_transfer transfer = {
        .wire = SIM_WIRE_UART,
        .write = bytes,
        .write_length = length,
        .read = receiver->bytes + receiver->length,
        .read_length = sizeof(receiver->bytes) - receiver->length,
    };
    int64_t end_us = slot->clock.now_us(&slot->clock) + latency_us + (int64_t)length * UART_BYTE_US;
    enum otp_bus_status status = sim_wire_exchange(slot, &transfer, end_us);

    if (transfer.received > 0) {
        if (receiver->last_us < end_us + latency_us)
            receiver->last_us = end_us + latency_us;
        receiver->last_us += (int64_t)transfer.received * UART_BYTE_US;
        receiver->length += transfer.received;
    }
    sim_slot_wait(slot, end_us);
    return status == OTP_BUS_NACK ? OTP_BUS_OK : status;
}

/* Returns false if the adapter sends nothing. Otherwise, what it had kept goes out first. */
static bool send_unsent(struct sim_slot *slot, const struct sim_setup *setup)
{
    struct sim_receiver *receiver = slot->receiver;

    if (setup->unplugged || setup->uart_stalled)
        return false;
    if (receiver->unsent_length > 0)
        transmit(slot, receiver->unsent, receiver->unsent_length, 0);
    receiver->unsent_length = 0;
    return true;
}

static enum otp_bus_status uart_send(struct otp_uart *port, const uint8_t *bytes, size_t length)
{
    struct sim_slot *slot = uart_slot(port);
    struct sim_receiver *receiver = slot->receiver;
    struct sim_setup setup = sim_wire_setup(slot);

    if (send_unsent(slot, &setup))
        return transmit(slot, bytes, length, setup.uart_latency_us);
    if (!setup.unplugged && length <= sizeof(receiver->unsent) - receiver->unsent_length) {
        memcpy(receiver->unsent + receiver->unsent_length, bytes, length);
        receiver->unsent_length += length;
    }
    return OTP_BUS_FAULT;
}

static size_t bytes_in_by(const struct sim_receiver *receiver, int64_t time_us)
{
    if (time_us >= receiver->last_us)
        return receiver->length;

    size_t to_come = (size_t)(receiver->last_us - time_us + UART_BYTE_US - 1) / UART_BYTE_US;
    return to_come < receiver->length ? receiver->length - to_come : 0;
}

static void drop_bytes(struct sim_receiver *receiver, size_t count)
{
    receiver->length -= count;
    memmove(receiver->bytes, receiver->bytes + count, receiver->length);
}

static enum otp_bus_status uart_receive(struct otp_uart *port, uint8_t *bytes, size_t length,
                                        size_t *received, int64_t timeout_us)
{
    struct sim_slot *slot = uart_slot(port);
    struct sim_receiver *receiver = slot->receiver;
    int64_t end_us = slot->clock.now_us(&slot->clock) + timeout_us;
    size_t count = bytes_in_by(receiver, end_us);

    if (count >= length) {
        count = length;
        end_us = receiver->last_us - (int64_t)(receiver->length - count) * UART_BYTE_US;
    }
    memcpy(bytes, receiver->bytes, count);
    drop_bytes(receiver, count);
    *received = count;
    sim_slot_wait(slot, end_us);
    return count == length ? OTP_BUS_OK : OTP_BUS_TIMEOUT;
}

static void uart_discard(struct otp_uart *port)
{
    struct sim_slot *slot = uart_slot(port);

    drop_bytes(slot->receiver, bytes_in_by(slot->receiver, slot->clock.now_us(&slot->clock)));
}

static enum otp_bus_status uart_ping(struct otp_uart *port, int64_t low_us)
{
    struct sim_slot *own = uart_slot(port);
    struct sim_setup setup = sim_wire_setup(own);

    if (!send_unsent(own, &setup))
        return OTP_BUS_FAULT;

    int64_t end_us = own->clock.now_us(&own->clock) + setup.uart_latency_us + low_us;
    struct sim_slot *slot = begin_at_far_end(own, end_us);
    enum otp_bus_status status = OTP_BUS_NACK;

    if (slot) {
        struct sim_board *board = slot->board.data;

        status = path_to(slot, SIM_WIRE_UART, true);
        if (status == OTP_BUS_OK)
            slot->model->ping(board->state, board->now_us, low_us);
        sim_slot_end(slot);
    }
    sim_slot_wait(own, end_us);
    return status == OTP_BUS_FAULT ? OTP_BUS_FAULT : OTP_BUS_OK;
}

static void i2c_close(struct otp_i2c *bus)
{
    (void)bus; /* the world owns it */
}

static void uart_close(struct otp_uart *port)
{
    (void)port;
}

void sim_wire_connect(struct sim_slot *slot)
{
    slot->i2c = (struct otp_i2c){.transfer = i2c_transfer, .close = i2c_close};
    sim_spi_connect(slot);
    slot->uart = (struct otp_uart){
        .send = uart_send,
        .receive = uart_receive,
        .discard = uart_discard,
        .ping = uart_ping,
        .close = uart_close,
    };
}
