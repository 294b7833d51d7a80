/* The chip's end of SPI: its oscillator, and frames whose replies come one frame late (9.3). */
#include "lib/sim/bq769x2/chip.h"

#include <string.h>

#define WRITE         0x80
#define GAP_US        50  /* between frames, and the time of a direct command */
#define SLOW_FRAME_US 300 /* TI's example code leaves 500 us */
#define COLD_START_US 4500
#define REG18_MV      1800
#define ANALOG        3 /* in a pin's configuration: a thermistor or an ADC input */

/* TI gives neither of these times. */
#define SHORT_RUN_US     OTP_MS(10)
#define LONE_LOW_BYTE_US OTP_MS(20)

static const uint8_t stopped[] = {0xFF, 0xFF, 0xFF};
static const uint8_t bad_frame[] = {0xFF, 0xFF, 0xAA};
static const uint8_t no_result[] = {0xFF, 0xFF, 0x00};

static int64_t later(int64_t a_us, int64_t b_us)
{
    return a_us > b_us ? a_us : b_us;
}

static void set_reply(struct chip *chip, const uint8_t reply[SPI_FRAME_SIZE])
{
    memcpy(chip->ram.spi.reply, reply, SPI_FRAME_SIZE);
}

static uint8_t crc_of(uint8_t command, uint8_t data)
{
    return sim_crc8(sim_crc8(0, command), data);
}

static unsigned reg1_mv(const struct chip *chip)
{
    static const unsigned levels[] = {1800, 1800, 1800, 1800, 2500, 3000, 3300, 5000};
    uint8_t config = setting8(chip, REG12_CONFIG);

    if (!(config & setting8(chip, REG0_CONFIG) & 1) || sim_bq769x2_signature_is_bad(chip))
        return 0;
    return levels[config >> 1 & 7];
}

void sim_bq769x2_apply_pins(struct chip *chip)
{
    struct spi *spi = &chip->ram.spi;
    unsigned mosi = setting8(chip, HDQ_PIN_CONFIG) & 3;
    unsigned select = setting8(chip, CFETOFF_PIN_CONFIG) & 3;

    spi->reg1_mv = (uint16_t)reg1_mv(chip);
    spi->pins_taken = mosi || select;
    spi->pins_analog = mosi == ANALOG || select == ANALOG;
}

void sim_bq769x2_restart_spi(struct chip *chip, bool on)
{
    struct spi *spi = &chip->ram.spi;

    *spi = (struct spi){.on = on,
                        .follows_reg1 = setting8(chip, SPI_CONFIGURATION) & MISO_REG1,
                        .is_cold = !chip->ram.running};
    if (!shows(chip, FIRST_REPLY_ZEROS))
        set_reply(chip, shows(chip, FIRST_REPLY_ONES) ? stopped : no_result);
    sim_bq769x2_apply_pins(chip);
}

unsigned sim_bq769x2_miso_mv(const struct chip *chip)
{
    if (!chip->ram.spi.on)
        return 0;
    if (!chip->ram.spi.follows_reg1)
        return REG18_MV;
    return has_fault(chip, DEAD_REG1) ? 0 : chip->ram.spi.reg1_mv;
}

static int64_t frame_us(const struct chip *chip)
{
    return shows(chip, SLOW_FRAMES) ? SLOW_FRAME_US : GAP_US;
}

static uint8_t take_read(struct chip *chip, uint8_t reg)
{
    struct spi *spi = &chip->ram.spi;
    uint8_t value = sim_bq769x2_read_register(chip, reg);

    if (shows(chip, READ_BREAKS_KEYS))
        chip->ram.may_be_key = false;
    if (reg == LENGTH && spi->trailer_read && shows(chip, LENGTH_READ_STEPS))
        sim_bq769x2_next_block(chip);
    spi->trailer_read |= reg == CHECKSUM || reg == LENGTH;
    return value;
}

/* A subcommand that may hold up the interface does so until its end, if it has one. */
static void stay_busy(struct chip *chip)
{
    struct ram *ram = &chip->ram;
    bool holds_up = shows(chip, BUSY_IN_SUBCOMMANDS);

    if (is_pending(chip, TIMER_BURN) && (holds_up || shows(chip, BURN_STRETCHES)))
        ram->spi.busy_until_us = later(ram->spi.busy_until_us, ram->due_us[TIMER_BURN]);
    else if (holds_up && ram->ready_us != SIM_NEVER)
        ram->spi.busy_until_us = later(ram->spi.busy_until_us, ram->ready_us);
}

static void start_subcommand(struct chip *chip, uint8_t high_byte)
{
    struct spi *spi = &chip->ram.spi;

    spi->high_byte = high_byte;
    spi->has_fresh_low_byte = spi->trailer_read = false;
    sim_bq769x2_write_register(chip, SUBCOMMAND_HIGH, high_byte);
    stay_busy(chip);
}

static void take_high_byte(struct chip *chip, const struct spi_frame *frame)
{
    struct ram *ram = &chip->ram;
    struct spi *spi = &ram->spi;

    if (frame->sent.low_bytes == spi->low_bytes_at_start)
        violate_unless_excused(chip, REPEATED_START);
    if (!frame->excused) /* without CRC, a flipped bit can make a high byte of a low one */
        spi->low_bytes_at_start = frame->sent.low_bytes;
    if (!spi->has_fresh_low_byte && shows(chip, START_NEEDS_LOW_BYTE))
        return;

    bool burns = ram->low_byte == SUBCOMMAND_OTP_WRITE && frame->data == 0;
    if (shows(chip, LOST_ECHOES) && (spi->starts++ % 3 == 0 || burns))
        set_reply(chip, no_result);
    /* If the station's low byte was lost, what runs now is not what it sent. */
    chip->excused |= ram->low_byte != frame->sent.low_byte;
    start_subcommand(chip, frame->data);
}

static void take_write(struct chip *chip, uint8_t reg, const struct spi_frame *frame)
{
    struct spi *spi = &chip->ram.spi;
    bool is_early = reg > SUBCOMMAND_HIGH && reg < CHECKSUM && chip->now_us < chip->ram.ready_us;

    if (reg == SUBCOMMAND_HIGH) {
        take_high_byte(chip, frame);
        return;
    }
    if (!is_early || !shows(chip, LATE_PRELOAD))
        sim_bq769x2_write_register(chip, reg, frame->data);

    if (reg == SUBCOMMAND_LOW) {
        spi->has_fresh_low_byte = true;
        spi->low_byte_us = chip->now_us;
    } else if (reg == LENGTH &&
               (spi->last_command == (WRITE | CHECKSUM) || !shows(chip, LENGTH_FOLLOWS_CHECKSUM))) {
        sim_bq769x2_commit(chip);
        stay_busy(chip);
    } else if (reg == 0x7F && frame->data == 0xAA) {
        spi->stops_us = chip->now_us;
    }
}

/* The echo is made first, because a reset or a swap wipes it. */
static void run_frame(struct chip *chip, struct spi_frame frame)
{
    uint8_t reg = frame.command & (WRITE - 1);
    bool writes = frame.command & WRITE, excused = chip->excused;

    chip->excused = frame.excused;
    uint8_t data = writes ? frame.data : take_read(chip, reg);
    set_reply(chip, (uint8_t[]){frame.command, data, crc_of(frame.command, data)});
    if (writes)
        take_write(chip, reg, &frame);
    chip->ram.spi.last_command = frame.command;
    chip->excused = excused;
}

static void run_waiting_frame(struct chip *chip)
{
    struct spi *spi = &chip->ram.spi;

    spi->has_waiting = false;
    spi->busy_until_us = chip->now_us + (shows(chip, BUSY_REPLACES_FRAME) ? 0 : frame_us(chip));
    run_frame(chip, spi->waiting);
}

static void run_lone_low_byte(struct chip *chip)
{
    bool excused = chip->excused;

    chip->excused = true; /* nobody sent this word */
    start_subcommand(chip, chip->ram.spi.high_byte);
    chip->excused = excused;
}

/* Goes on until `due_us` if that is by `limit_us`. A reset on the way clears `*pending`. */
static bool comes_due(struct chip *chip, const bool *pending, int64_t due_us, int64_t limit_us)
{
    if (!*pending || due_us > limit_us)
        return false;
    sim_bq769x2_catch_up(chip, later(due_us, chip->now_us));
    return *pending;
}

void sim_bq769x2_catch_up_spi(struct chip *chip, int64_t now_us)
{
    const struct spi *spi = &chip->ram.spi;

    if (comes_due(chip, &spi->has_waiting, spi->busy_until_us, now_us))
        run_waiting_frame(chip);
    if (shows(chip, LONE_LOW_BYTE_STARTS) &&
        comes_due(chip, &spi->has_fresh_low_byte, spi->low_byte_us + LONE_LOW_BYTE_US, now_us))
        run_lone_low_byte(chip);
}

/* Chip select fell at `start_us`. Returns true if the oscillator was running by then. */
static bool wake_oscillator(struct chip *chip, int64_t start_us)
{
    struct spi *spi = &chip->ram.spi;
    int64_t least_us = shows(chip, OSCILLATOR_STOPS_EARLY) ? SHORT_RUN_US : SECONDS(1);

    if (start_us >= spi->stops_us) {
        int64_t warm_us = shows(chip, OSCILLATOR_STARTS_QUICKLY) ? 50 : 135;

        spi->runs_us = start_us + (spi->is_cold || chip->ram.deep_sleep ? COLD_START_US : warm_us);
        if (spi->stops_us > 0 && shows(chip, STOP_FORGETS_REPLY))
            set_reply(chip, no_result);
        spi->is_cold = false;
    }
    spi->stops_us = later(chip->now_us, spi->runs_us) +
                    later(least_us, SECONDS(setting8(chip, COMM_IDLE_TIME)));
    return start_us >= spi->runs_us;
}

static void accept_frame(struct chip *chip, const struct sim_spi_frame *wire, bool busy)
{
    struct spi *spi = &chip->ram.spi;
    bool replaces = shows(chip, BUSY_REPLACES_FRAME);
    bool fits = wire->length == (chip->ram.crc ? 3U : 2U);

    if (busy && !replaces && (spi->has_waiting || !shows(chip, BUSY_QUEUES_FRAME)))
        return;
    if (!fits && shows(chip, WRONG_LENGTH_IGNORED))
        return;
    if (!fits || (chip->ram.crc && wire->mosi[2] != crc_of(wire->mosi[0], wire->mosi[1]))) {
        set_reply(chip, bad_frame);
        return;
    }

    struct spi_frame frame = {wire->mosi[0], wire->mosi[1], chip->excused, chip->sent};
    if (!busy || replaces)
        spi->busy_until_us = later(spi->busy_until_us, chip->now_us + frame_us(chip));
    if (busy || replaces) {
        spi->waiting = frame;
        spi->has_waiting = true;
    } else {
        run_frame(chip, frame);
    }
}

static void judge_frame(struct chip *chip, int64_t start_us)
{
    const struct ram *ram = &chip->ram;
    int64_t gap_us = start_us - chip->frame_end_us;

    /* The quiet time began when the chip ran the frame, which can be after the frame's end. */
    if (chip->now_us + frame_us(chip) < chip->quiet_until_us)
        violate_unless_excused(chip, TRAFFIC_IN_QUIET_TIME);
    if (ram->spi.on && gap_us >= 0 && gap_us < GAP_US)
        violate_unless_excused(chip, SPI_GAP_TOO_SHORT);
    if (ram->spi.pins_analog && ram->station_knows_i2c)
        violate_unless_excused(chip, SPI_ON_ANALOG_PIN);
    chip->frame_end_us = chip->now_us;
}

static bool is_selected(struct chip *chip)
{
    if (chip->ram.spi.on && shows(chip, PINS_CHANGE_AT_ONCE))
        sim_bq769x2_apply_pins(chip);
    return chip->ram.spi.on && (!chip->ram.spi.pins_taken || shows(chip, SPI_KEEPS_ITS_PINS));
}

static void shift_out(const struct chip *chip, const uint8_t *reply, struct sim_spi_frame *wire)
{
    size_t size = chip->ram.crc ? 3 : 2;

    memset(wire->miso, 0xFF, wire->length);
    memcpy(wire->miso, reply, wire->length < size ? wire->length : size);
    wire->miso_mv = sim_bq769x2_miso_mv(chip);
}

bool sim_bq769x2_exchange(struct chip *chip, struct sim_spi_frame *wire)
{
    const struct spi *spi = &chip->ram.spi;
    int64_t start_us = chip->now_us - wire->duration_us;

    judge_frame(chip, start_us);
    if (!is_selected(chip))
        return false;
    if (!sim_bq769x2_is_listening(chip) || !wake_oscillator(chip, start_us) ||
        (is_pending(chip, TIMER_BURN) && shows(chip, BURN_NACKS))) {
        shift_out(chip, stopped, wire);
        return true;
    }

    bool busy = start_us < spi->busy_until_us;
    shift_out(chip, busy ? no_result : spi->reply, wire);
    sim_bq769x2_note_activity(chip);
    accept_frame(chip, wire, busy);
    return true;
}
