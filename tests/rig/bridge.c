/*
 * The far side of the rig's kernel module: it wires the module's buses and lines to the simulator.
 * Slot 1's lines are active high, and slot 2's active low.
 *
 * The test sends one JSON object a line on standard input, and gets one back:
 *
 *     slot, insert, remove   put the board with this serial in the slot, or take its board out
 *     variant                of the board that is inserted
 *     board                  a serial, whose truth the answer then has
 *     nack                   the errno that reports a NACK; 0 is a short count
 *     unplugged, crossed     every transfer gives ENODEV; the two buses are swapped
 *     shorted                SCL is held low
 *     at_burn                what becomes of the next burn command: see `burn_fates`
 *     resume                 deliver the transfer that was delayed
 *
 * Each answer has `caught`, whether `at_burn` has happened, the clock of the latest SPI frame as
 * `spi_hz`, and the lines' events since the last.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "lib/base/text.h"
#include "lib/sim/world.h"
#include "tests/rig/module/wire.h"

enum burn_fate {
    DELIVER,
    DELAY,
    HANG,
    LOSE_ARBITRATION
};

/* With the last two, the chip has the command; the adapter never returns, or returns EAGAIN. */
static const char *const burn_fates[] = {"deliver", "delay", "hang", "lose_arbitration"};

struct bridge {
    int module;
    struct sim_world *world;
    json_t *events;
    int nack;
    int unplugged;
    int crossed;
    int shorted;
    int spi_hz;
    int closed_readings; /* of the presence switch, in a row */
    enum burn_fate at_burn;
    bool caught;
    struct rig_message delayed;
};

static void answer(struct bridge *bridge, struct rig_message *message, int value)
{
    message->value = value;
    if (write(bridge->module, message, sizeof(*message)) < 0)
        err(1, "cannot answer the module");
}

static int deliver(struct bridge *bridge, struct rig_message *message)
{
    size_t slot = bridge->crossed ? RIG_SLOTS - 1 - message->index : message->index;
    struct otp_i2c *bus = sim_world_fixture(bridge->world, slot)->i2c;
    int parts = message->read_length ? 2 : 1;

    if (bridge->unplugged)
        return -ENODEV;
    if (bridge->shorted)
        return -ETIMEDOUT;
    switch (bus->transfer(bus, (uint8_t)message->value, message->write, message->write_length,
                          message->read, message->read_length)) {
    case OTP_BUS_OK:
        return parts;
    case OTP_BUS_NACK:
        return bridge->nack ? -bridge->nack : parts - 1;
    default:
        return -ETIMEDOUT;
    }
}

static void serve_transfer(struct bridge *bridge, struct rig_message *message)
{
    /* OTP_WRITE is subcommand 0x00A1, sent to register 0x3E (SLUUBY2B). */
    bool is_burn = message->write[0] == 0x3E && message->write[1] == 0xA1;
    enum burn_fate fate = is_burn && !bridge->caught ? bridge->at_burn : DELIVER;

    bridge->caught |= fate != DELIVER;
    if (fate == DELAY) {
        bridge->delayed = *message;
        return;
    }

    int result = deliver(bridge, message);
    if (fate != HANG)
        answer(bridge, message, fate == LOSE_ARBITRATION ? -EAGAIN : result);
}

static void serve_frame(struct bridge *bridge, struct rig_message *message)
{
    struct otp_spi *bus = sim_world_fixture(bridge->world, message->index)->spi;
    enum otp_bus_status status =
        bus->transfer(bus, message->write, message->read, message->write_length);

    bridge->spi_hz = message->value;
    answer(bridge, message, status == OTP_BUS_OK ? 0 : -ETIMEDOUT);
}

/* A released line keeps its level, as on a Raspberry Pi. */
static void serve_line(struct bridge *bridge, struct rig_message *message)
{
    static const char *const roles[] = {"power", "pack", "wake", "presence", "pass", "fail"};
    size_t slot = message->index / RIG_LINES_PER_SLOT;
    size_t role = message->index % RIG_LINES_PER_SLOT;
    const struct otp_fixture *fixture = sim_world_fixture(bridge->world, slot);
    struct otp_line *wired[RIG_LINES_PER_SLOT] = {fixture->power, fixture->pack, fixture->wake,
                                                  fixture->presence};
    struct otp_line *line = wired[role];
    bool active_low = slot == 1;
    bool on = false;
    const char *event = message->kind == RIG_PULL_UP ? "pull-up" : "released";

    if (message->kind == RIG_SENSE) {
        if (line)
            line->get(line, &on);
        bridge->closed_readings = on ? bridge->closed_readings + 1 : 0;
        answer(bridge, message, on != active_low);
        return;
    }
    if (message->kind == RIG_DRIVE) {
        on = (message->value != 0) != active_low;
        event = on ? "on" : "off";
        if (line)
            line->set(line, on);
    }
    json_array_append_new(bridge->events, json_sprintf("%s%zu %s", roles[role], slot + 1, event));
    answer(bridge, message, 0);
}

static void serve_module(struct bridge *bridge)
{
    struct rig_message message;

    if (read(bridge->module, &message, sizeof(message)) < 0)
        return;
    if (message.kind == RIG_TRANSFER)
        serve_transfer(bridge, &message);
    else if (message.kind == RIG_FRAME)
        serve_frame(bridge, &message);
    else
        serve_line(bridge, &message);
}

static void obey(struct bridge *bridge, json_t *command)
{
    const char *variant = NULL;
    const char *insert = NULL;
    const char *board = NULL;
    const char *at_burn = NULL;
    int slot = 0;
    int remove = false;
    int resume = false;
    struct otp_error error;

    if (json_unpack(command, "{s?i s?s s?b s?s s?i s?b s?b s?s s?b s?b s?s !}", "slot", &slot,
                    "insert", &insert, "remove", &remove, "board", &board, "nack", &bridge->nack,
                    "unplugged", &bridge->unplugged, "crossed", &bridge->crossed, "at_burn",
                    &at_burn, "resume", &resume, "shorted", &bridge->shorted, "variant",
                    &variant) != 0)
        errx(1, "bad command");

    json_auto_t *recipe = json_pack("{ss ss*}", "part", "bq76952", "variant", variant);
    if (insert && !sim_world_insert(bridge->world, (size_t)slot - 1, insert, recipe, &error))
        errx(1, "%s", error.message);
    if (remove)
        sim_world_remove(bridge->world, (size_t)slot - 1);
    if (at_burn) {
        bridge->at_burn =
            (enum burn_fate)otp_name_index(burn_fates, OTP_COUNT(burn_fates), at_burn);
        bridge->caught = false;
    }
    if (resume)
        answer(bridge, &bridge->delayed, deliver(bridge, &bridge->delayed));

    json_auto_t *reply =
        json_pack("{sb si si so so?}", "caught", bridge->caught, "closed_readings",
                  bridge->closed_readings, "spi_hz", bridge->spi_hz, "events", bridge->events,
                  "board", board ? sim_world_board(bridge->world, board, false) : NULL);
    bridge->events = json_array();
    json_dumpf(reply, stdout, JSON_COMPACT);
    putchar('\n');
    fflush(stdout);
}

int main(void)
{
    const struct sim_options options = {
        .slots = RIG_SLOTS, .presence_switch = true, .fixture = "{\"no_spi_switch\": true}"};
    struct otp_error error;

    otp_init();
    struct bridge bridge = {
        .module = open("/dev/otp-rig", O_RDWR | O_CLOEXEC),
        .world = sim_world_open(&options, &error),
        .events = json_array(),
        .nack = ENXIO,
    };
    if (bridge.module < 0 || !bridge.world)
        errx(1, "%s", bridge.world ? "cannot open /dev/otp-rig" : error.message);

    /* The test awaits each answer, so stdio never holds a line that poll() cannot see. */
    for (;;) {
        struct pollfd inputs[] = {{bridge.module, POLLIN, 0}, {STDIN_FILENO, POLLIN, 0}};
        char line[1024];

        poll(inputs, OTP_COUNT(inputs), -1);
        if (inputs[0].revents) {
            serve_module(&bridge);
        } else if (inputs[1].revents) {
            if (!fgets(line, sizeof(line), stdin))
                return 0;

            json_auto_t *command = json_loads(line, 0, NULL);
            obey(&bridge, command);
        }
    }
}
