#include "lib/sim/microcontroller.h"

#include <string.h>

#include "lib/flow/family.h"

#define ENTER_US OTP_MS(15) /* enough for a chip that is asleep */
#define PAUSE_US OTP_MS(2)  /* as in TI's example code */

enum {
    SUBCOMMAND = 0x3E,
    BUFFER = 0x40,
    CHECKSUM = 0x60,
    DEVICE_NUMBER = 0x0001,
    SET_CFGUPDATE = 0x0090,
    EXIT_CFGUPDATE = 0x0092,
};

struct master {
    struct sim_board *board;
    const struct sim_model *model;
    struct sim_link link;
};

static bool read_writes(const char *name, json_t *settings, struct sim_microcontroller *mcu,
                        struct otp_error *error)
{
    const struct otp_part *part = otp_part_find(name);
    const char *key;
    json_t *value;

    json_object_foreach (settings, key, value) {
        const struct otp_field *field = part ? otp_part_field(part, key) : NULL;

        if (!field || mcu->write_count == SIM_FIRMWARE_WRITE_LIMIT)
            return otp_fail(error, "bad_request", "\"microcontroller\": there is no field \"%s\".",
                            key);

        struct sim_firmware_write *write = &mcu->writes[mcu->write_count++];
        if (!sim_encode_field(field, value, write->bytes))
            return otp_fail(error, "bad_request", "\"microcontroller\": \"%s\" cannot hold that.",
                            key);
        write->address = field->address;
        write->size = (uint8_t)otp_field_size(field);
    }
    return true;
}

bool sim_microcontroller_read(const json_t *description, struct sim_microcontroller *mcu,
                              struct otp_error *error)
{
    json_t *given = json_object_get(description, "microcontroller"), *settings = NULL;
    const char *part = otp_json_text(description, "part");

    *mcu = (struct sim_microcontroller){
        .fitted = given != NULL, .subcommand = DEVICE_NUMBER, .started_us = SIM_NEVER};
    if (!given)
        return true;
    if (json_unpack(given, "{s:i, s?i, s?i, s?o !}", "start_ms", &mcu->start_ms, "period_ms",
                    &mcu->period_ms, "subcommand", &mcu->subcommand, "settings", &settings) < 0 ||
        mcu->start_ms < 0 || mcu->period_ms < 0 || mcu->subcommand < 0 ||
        mcu->subcommand > UINT16_MAX || (settings && !json_is_object(settings)))
        return otp_fail(error, "bad_request",
                        "\"microcontroller\" needs \"start_ms\". It may have \"period_ms\", a "
                        "16-bit \"subcommand\" and an object \"settings\". No number is negative.");
    if (part && !sim_model_find(part)->link)
        return otp_fail(error, "bad_request", "\"microcontroller\" needs a part with I2C.");
    return !part || read_writes(part, settings, mcu, error);
}

/* It checks no reply. What it does to the chip breaks no rule of the station's. */
static void transfer(const struct master *master, const uint8_t *write, size_t length,
                     size_t read_length)
{
    struct sim_board *board = master->board;
    uint8_t reply[4];

    board->microcontroller_transfers++;
    sim_board_excuse(board, master->model, true);
    master->model->i2c(board->state, board->now_us, master->link.address, write, length, reply,
                       read_length);
    sim_board_excuse(board, master->model, false);
}

static void write_registers(const struct master *master, uint8_t reg, const uint8_t *data,
                            size_t size)
{
    uint8_t frame[16] = {reg},
            crc = sim_crc8(sim_crc8(0, (uint8_t)(master->link.address << 1)), reg);
    size_t length = 1;

    for (size_t i = 0; i < size; i++, crc = 0) {
        frame[length++] = data[i];
        if (master->link.crc)
            frame[length++] = sim_crc8(crc, data[i]);
    }
    transfer(master, frame, length, 0);
}

static void send_subcommand(const struct master *master, int word)
{
    write_registers(master, SUBCOMMAND, (uint8_t[]){(uint8_t)word, (uint8_t)(word >> 8)}, 2);
}

static void write_setting(const struct master *master, const struct sim_firmware_write *write)
{
    uint8_t data[2 + sizeof(write->bytes)];
    uint8_t trailer[] = {sim_checksum(write->address, write->bytes, write->size),
                         (uint8_t)(write->size + 4)};

    sim_put_little_endian(data, 2, write->address);
    memcpy(&data[2], write->bytes, write->size);
    write_registers(master, SUBCOMMAND, data, 2U + write->size);
    write_registers(master, CHECKSUM, trailer, sizeof(trailer));
}

/* Returns the time until the next step, or 0 after the last. */
static int64_t take_step(const struct sim_microcontroller *mcu, const struct master *master)
{
    if (mcu->step == 0) {
        send_subcommand(master, mcu->write_count ? SET_CFGUPDATE : mcu->subcommand);
        return mcu->write_count ? ENTER_US : PAUSE_US;
    }
    if (mcu->step <= mcu->write_count) {
        write_setting(master, &mcu->writes[mcu->step - 1]);
        return PAUSE_US;
    }
    if (mcu->write_count)
        send_subcommand(master, EXIT_CFGUPDATE);
    else
        transfer(master, &(uint8_t){BUFFER}, 1, 2);
    return 0;
}

/* Returns false if it is off or held. */
static bool follow_chip(struct sim_microcontroller *mcu, struct master *master)
{
    struct sim_board *board = master->board;
    int64_t since_us = SIM_NEVER;

    if (!board->is_charged && master->model->link(board->state, board->now_us, &master->link))
        since_us =
            master->link.since_us > mcu->released_us ? master->link.since_us : mcu->released_us;
    if (since_us != mcu->started_us && since_us != SIM_NEVER) {
        mcu->step = 0;
        mcu->due_us = since_us + OTP_MS(mcu->start_ms);
    }
    mcu->started_us = since_us;
    return since_us != SIM_NEVER;
}

void sim_microcontroller_run(struct sim_microcontroller *mcu, struct sim_board *board,
                             const struct sim_model *model, int64_t until_us)
{
    struct master master = {.board = board, .model = model};

    while (mcu->fitted && model->link && follow_chip(mcu, &master)) {
        if (mcu->due_us > board->now_us) {
            if (board->now_us >= until_us)
                return;
            board->now_us = mcu->due_us < until_us ? mcu->due_us : until_us;
            continue; /* the chip may have reset or shut down by then */
        }

        int64_t pause_us = take_step(mcu, &master);
        mcu->step = pause_us ? mcu->step + 1 : 0;
        if (!pause_us)
            pause_us = OTP_MS(mcu->period_ms);
        mcu->due_us = pause_us ? board->now_us + pause_us : SIM_NEVER;
    }
}
