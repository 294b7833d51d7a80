/* The UART: frames, their CRC, and their way up and down the chain (6.3.6.1). */
#include "lib/sim/bq7961x/chain.h"

#define RESPONSE_OVERHEAD 6

enum kind {
    SINGLE_READ,
    SINGLE_WRITE,
    STACK_READ,
    STACK_WRITE,
    BROADCAST_READ,
    BROADCAST_WRITE,
    REVERSE_WRITE,
};

struct command {
    enum kind kind;
    uint8_t device;
    unsigned address;
    const uint8_t *data;
    size_t count; /* of the bytes to write or to read */
};

struct reply {
    uint8_t *bytes;
    size_t length, capacity;
};

/* As the data sheet draws it: a shift register for x^16 + x^15 + x^2 + 1, fed in wire order. */
uint16_t sim_bq7961x_crc(const uint8_t *bytes, size_t length)
{
    unsigned shifter = 0xFFFF, mirrored = 0;

    for (size_t bit = 0; bit < length * 8; bit++) {
        bool feedback = ((shifter >> 15) ^ ((unsigned)bytes[bit / 8] >> bit % 8)) & 1;
        shifter = (shifter << 1) ^ (feedback ? 0x8005 : 0);
    }
    for (unsigned bit = 0; bit < 16; bit++)
        mirrored |= (shifter >> bit & 1) << (15 - bit);
    return (uint16_t)mirrored;
}

static enum kind kind_of(uint8_t init)
{
    return (enum kind)(init >> 4 & 7);
}

static bool is_read(enum kind kind)
{
    return kind == SINGLE_READ || kind == STACK_READ || kind == BROADCAST_READ;
}

/* The length of the command that starts with `init`, or 0 if none does. */
static size_t frame_length(uint8_t init)
{
    enum kind kind = kind_of(init);
    size_t data = (init & 0x0FU) + 1;
    size_t most = is_read(kind) || kind == REVERSE_WRITE ? 1 : 8;

    if (!(init & 0x80) || kind > REVERSE_WRITE || data > most)
        return 0;
    return (kind <= SINGLE_WRITE ? 4 : 3) + data + 2;
}

static struct command parse(const uint8_t *frame)
{
    struct command command = {.kind = kind_of(frame[0])};
    const uint8_t *next = frame + 1;

    if (command.kind <= SINGLE_WRITE)
        command.device = *next++;
    command.address = (unsigned)next[0] << 8 | next[1];
    command.data = next + 2;
    command.count = (is_read(command.kind) ? command.data[0] : frame[0] & 7U) + 1;
    return command;
}

static bool listens(const struct chain *chain, const struct device *device)
{
    return device && device->mode == MODE_ACTIVE && chain->now_us >= device->ready_us;
}

static uint8_t address_of(const struct device *device)
{
    return device->reg.address[device->reg.reversed];
}

static bool is_meant(const struct command *command, const struct device *device)
{
    if (command->kind <= SINGLE_WRITE)
        return command->device == address_of(device);
    return command->kind > STACK_WRITE || (device->reg.comm_ctrl & STACK_DEV);
}

/* Passes a frame up the chain, and returns how many devices hear it. */
static unsigned pass_up(struct chain *chain)
{
    unsigned reach = 0;

    for (struct device *device = chain->devices; listens(chain, device);
         device = sim_bq7961x_above(chain, device)) {
        device->idle_since_us = chain->now_us;
        reach++;
        if (device->reg.takes_address)
            break;
    }
    return reach;
}

static void send_byte(struct reply *reply, uint8_t byte)
{
    if (reply->length < reply->capacity)
        reply->bytes[reply->length++] = byte;
}

static void respond(const struct chain *chain, struct device *device, const struct command *command,
                    bool garbled, struct reply *reply)
{
    uint8_t frame[LONGEST_READ + RESPONSE_OVERHEAD] = {
        (uint8_t)(command->count - 1), address_of(device), (uint8_t)(command->address >> 8),
        (uint8_t)command->address};
    size_t length = 4;

    for (unsigned i = 0; i < command->count; i++)
        frame[length++] = sim_bq7961x_read(chain, device, command->address + i);
    uint16_t crc = sim_bq7961x_crc(frame, length);
    frame[length++] = (uint8_t)crc;
    frame[length++] = (uint8_t)(crc >> 8);

    if (garbled)
        frame[4] ^= 0x5A;
    for (size_t i = 0; i < length; i++)
        send_byte(reply, frame[i]);
}

/* The devices that would start to talk unprompted garble each other if there are several. */
static void answer(struct chain *chain, const struct command *command, unsigned reach,
                   struct reply *reply)
{
    bool single = command->kind == SINGLE_READ;
    struct device *first = NULL;
    unsigned starters = 0;

    for (struct device *device = chain->devices; device < chain->devices + reach; device++) {
        if (is_meant(command, device) && (single || (device->reg.comm_ctrl & TOP_STACK))) {
            first = device;
            starters++;
        }
    }
    if (!first)
        return;
    respond(chain, first, command, starters > 1, reply);
    if (single || starters > 1)
        return;

    /* Each of the others waits for a frame from the address after its own. */
    for (unsigned i = position(chain, first); i-- > 0;) {
        struct device *device = &chain->devices[i];
        if (!is_meant(command, device) || address_of(device) + 1 != address_of(device + 1))
            break;
        respond(chain, device, command, false, reply);
    }
}

static void obey_read(struct chain *chain, const struct command *command, unsigned reach,
                      struct reply *reply)
{
    bool dummy = command->kind != SINGLE_READ && command->address - OTP_ECC_DATAIN1 < 8;

    if (command->count > LONGEST_READ)
        return;
    if (command->kind == BROADCAST_READ && chain->has_bridge) {
        violate(chain, BROADCAST_READ_THROUGH_BRIDGE); /* SLUSDS1A 7.3.2.1.1 */
        for (size_t i = 0; i < reach * (command->count + RESPONSE_OVERHEAD); i++)
            send_byte(reply, 0);
    } else if (!dummy || !behaves(chain, DUMMY_READS_UNANSWERED)) {
        answer(chain, command, reach, reply);
    }
}

/* From the top down, so that a reset of one device comes after the write to those above it. */
static void obey_write(struct chain *chain, const struct command *command, unsigned reach)
{
    for (unsigned i = reach; i-- > 0;) {
        struct device *device = &chain->devices[i];
        if (!is_meant(command, device))
            continue;
        for (unsigned n = 0; n < command->count && listens(chain, device); n++)
            sim_bq7961x_write(chain, device, command->address + n, command->data[n],
                              command->kind == SINGLE_WRITE);
    }
}

static void obey_frame(struct chain *chain, size_t length, struct reply *reply)
{
    struct receiver *receiver = &chain->receiver;
    bool cleared = receiver->cleared;

    receiver->cleared = false;
    if (chain->devices->reg.multidrop && !cleared)
        return;
    if (sim_bq7961x_crc(receiver->frame, length) != 0) {
        chain->devices->reg.fault_comm1 |= UART_RC;
        return;
    }

    struct command command = parse(receiver->frame);
    unsigned reach = pass_up(chain);
    struct registers *last = &chain->devices[reach - 1].reg;
    bool kept = last->takes_address;

    if (is_read(command.kind))
        obey_read(chain, &command, reach, reply);
    else
        obey_write(chain, &command, reach);
    if (kept && command.address != CONTROL1)
        last->takes_address = false;
}

size_t sim_bq7961x_receive(struct chain *chain, const uint8_t *bytes, size_t length, uint8_t *reply,
                           size_t capacity)
{
    struct receiver *receiver = &chain->receiver;
    struct reply out = {.capacity = capacity};

    out.bytes = reply;
    for (size_t i = 0; i < length; i++) {
        if (sim_bq7961x_disturbs_burn(chain) || !listens(chain, chain->devices) || receiver->lost)
            break;
        receiver->frame[receiver->length++] = bytes[i];

        size_t whole = frame_length(receiver->frame[0]);
        if (whole == 0) {
            receiver->lost = true;
            chain->devices->reg.fault_comm1 |= UART_RC;
        } else if (receiver->length == whole) {
            receiver->length = 0;
            obey_frame(chain, whole, &out);
        }
    }
    return out.length;
}
