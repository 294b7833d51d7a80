/*
 * The SPI side of a link (SLUUBY2B 9.3). A frame has a register, a data byte and maybe a CRC. MISO
 * carries the reply to the frame before, so each run of frames ends with a harmless read.
 *
 * TI does not say what a second write of 0x3F does. So no function here ever repeats one.
 */
#include <assert.h>
#include <string.h>
#include <sys/param.h>

#include "lib/bqlink/side.h"

#define WRITE 0x80

/* Register 0x00 would not do: a MISO that is stuck low gives its valid reply. */
#define IDLE_REGISTER 0x12

/* With 0x00, one flipped bit would turn a read of 0x3F into the second half of OTP_WRITE. */
#define READ_FILL 0xFF

/* Between frames, TI requires 50 us and its example leaves 500, or 2 ms after a subcommand. */
#define LEAST_GAP_US  55
#define GAP_US        100 /* on average, as heavy traffic can trip the watchdog */
#define SLOW_GAP_US   500
#define MOST_SLOWDOWN 4  /* doublings of the gap */
#define CALM_FRAMES   64 /* after so many echoes in a row, one doubling is taken back */

#define ROUSE_LIMIT_US   OTP_MS(40) /* the oscillator needs up to 4.5 ms, and a busy chip more */
#define PRELOAD_LIMIT_US OTP_MS(250)
#define MISS_LIMIT       4 /* for one frame */

enum reply {
    ECHO,      /* of the frame before */
    STRAY,     /* a good frame, but another one */
    NOT_READY, /* FF FF 00, or FF FF without CRC: nobody knows what became of either frame */
    REFUSED,   /* FF FF AA: the frame before had a wrong CRC */
    NO_CLOCK,  /* FF FF FF: this frame is lost, and has started the oscillator */
    GARBLED,
    FAULT,
};

static const struct bqlink_frame idle_frame = {.reg = IDLE_REGISTER, .data = READ_FILL};

static struct bqlink_frame write_frame(uint8_t reg, uint8_t data, bool is_secret)
{
    return (struct bqlink_frame){WRITE | reg, data, is_secret};
}

/* These start a subcommand, commit the buffer, or may load the next block. */
static bool is_unrepeatable(const struct bqlink_frame *frame)
{
    return frame->reg == (WRITE | (BQLINK_COMMAND + 1)) || (frame->reg & ~WRITE) == BQLINK_LENGTH;
}

static bool starts_work(const struct bqlink_frame *frame)
{
    return frame->reg & WRITE && is_unrepeatable(frame);
}

static uint8_t crc_of(const uint8_t *bytes)
{
    return bqlink_crc(bqlink_crc(0, bytes[0]), bytes[1]);
}

static bool answers(const uint8_t *miso, const struct bqlink_frame *frame)
{
    return miso[0] != 0 && miso[0] == frame->reg &&
           (!(frame->reg & WRITE) || miso[1] == frame->data);
}

static enum reply classify(const struct bqlink_link *link)
{
    const uint8_t *miso = link->spi.miso;

    if (miso[0] == 0xFF && miso[1] == 0xFF) {
        uint8_t kind = link->crc ? miso[2] : 0x00;
        return kind == 0x00   ? NOT_READY
               : kind == 0xAA ? REFUSED
               : kind == 0xFF ? NO_CLOCK
                              : GARBLED;
    }
    if (link->crc && miso[2] != crc_of(miso))
        return GARBLED;
    return answers(miso, &link->spi.sent) ? ECHO : STRAY;
}

/* A reply that nobody expected may be a late or shifted key byte, so all of it is hidden. */
static void trace(struct bqlink_link *link, const uint8_t *mosi, bool is_secret, enum reply reply,
                  const char *note)
{
    static const char *const errors[] = {
        [STRAY] = "stray",       [NOT_READY] = "not_ready", [REFUSED] = "refused",
        [NO_CLOCK] = "no_clock", [GARBLED] = "crc",         [FAULT] = "fault"};
    const uint8_t *miso = link->spi.miso;
    size_t length = link->crc ? 3 : 2;
    bool is_unknown = (reply == STRAY || reply == GARBLED) && (miso[0] | miso[1] | miso[2]);
    bool hides_data = is_unknown || (reply == ECHO && link->spi.sent.is_secret);

    otp_run_trace(link->run,
                  &(struct otp_transfer){
                      .address = OTP_TRACE_NO_ADDRESS,
                      .write = {mosi, length, (const bool[]){false, is_secret, is_secret}},
                      .read = {miso, reply == FAULT ? 0 : length,
                               (const bool[]){is_unknown, hides_data, hides_data}},
                      .error = errors[reply],
                      .note = note,
                  });
}

/* Returns how late the sleep has ended. */
static int64_t await_gap(const struct bqlink_link *link)
{
    int64_t left_us = link->spi.free_us - otp_run_now(link->run);

    if (left_us <= 0)
        return 0;
    otp_run_sleep(link->run, left_us);
    return otp_run_now(link->run) - link->spi.free_us;
}

/* A unit has 4,000 gaps, and each sleep ends late. So the next gap makes up for some of that. */
static void pace(struct bqlink_link *link, enum reply reply, int64_t late_us)
{
    struct bqlink_spi *spi = &link->spi;

    spi->calm_frames = reply == ECHO ? spi->calm_frames + 1 : 0;
    if (spi->slowdown > 0 && spi->calm_frames == CALM_FRAMES) {
        spi->slowdown--;
        spi->calm_frames = 0;
    }
    spi->free_us =
        otp_run_now(link->run) + (GAP_US << spi->slowdown) - MIN(late_us, GAP_US - LEAST_GAP_US);
}

static enum reply exchange(struct bqlink_link *link, struct bqlink_frame frame, const char *note)
{
    struct otp_spi *bus = link->run->fixture->spi;
    struct bqlink_spi *spi = &link->spi;
    uint8_t mosi[] = {frame.reg, frame.reg & WRITE ? frame.data : READ_FILL, 0};

    mosi[2] = crc_of(mosi);
    memset(spi->miso, 0, sizeof(spi->miso));

    int64_t late_us = await_gap(link);
    enum otp_bus_status status = bus->transfer(bus, mosi, spi->miso, link->crc ? 3 : 2);
    enum reply reply = status == OTP_BUS_OK      ? classify(link)
                       : status == OTP_BUS_FAULT ? FAULT
                                                 : GARBLED;
    pace(link, reply, late_us);
    trace(link, mosi, frame.is_secret && frame.reg & WRITE, reply, note);
    spi->sent = frame;
    return reply;
}

static void wait_longer(struct bqlink_link *link, int64_t gap_us)
{
    link->spi.free_us = MAX(link->spi.free_us, otp_run_now(link->run) + gap_us);
}

/*
 * Reads until `echoes` come in a row: then the oscillator runs, and the chip is idle. The reply to
 * `awaited`, which may be NULL, can come late meanwhile. That fills in its data and sets `*came`.
 */
static enum bqlink_result rouse(struct bqlink_link *link, unsigned echoes,
                                struct bqlink_frame *awaited, bool *came)
{
    int64_t end_us = otp_run_now(link->run) + ROUSE_LIMIT_US;
    bool was_garbled = false;

    for (unsigned in_a_row = 0, frames = 0; in_a_row < echoes; frames++) {
        bool follows_idle = link->spi.sent.reg == IDLE_REGISTER;
        enum reply reply = exchange(link, idle_frame, "wait for an echo");

        if (reply == FAULT)
            return BQLINK_FAULT;
        if (awaited && reply <= STRAY && answers(link->spi.miso, awaited)) {
            awaited->data = link->spi.miso[1];
            *came = true;
        }
        in_a_row = reply == ECHO && follows_idle ? in_a_row + 1 : 0;
        was_garbled |= reply == GARBLED || reply == REFUSED;
        if (in_a_row == 0 && otp_run_now(link->run) >= end_us)
            return was_garbled ? BQLINK_GARBLED : BQLINK_NACK;
        if (in_a_row == 0 && frames > 1)
            wait_longer(link, SLOW_GAP_US);
    }
    return BQLINK_OK;
}

/* Sends from frame `*done` on, for as long as each is echoed. `*sent` is how far it came. */
static enum reply stream(struct bqlink_link *link, struct bqlink_frame *frames, size_t count,
                         size_t *done, size_t *sent, const char *note)
{
    enum reply reply = exchange(link, frames[*done], note);

    *sent = *done + 1;
    if (reply == NO_CLOCK || reply == NOT_READY || reply == FAULT)
        return reply;
    for (; *done < count; ++*done) {
        if (link->spi.is_wary && starts_work(&frames[*done]))
            wait_longer(link, SLOW_GAP_US);
        reply = exchange(link, *sent < count ? frames[(*sent)++] : idle_frame, note);
        if (reply != ECHO)
            return reply;
        frames[*done].data = link->spi.miso[1];
    }
    return ECHO;
}

/*
 * Learns from NOT_READY after this frame, and returns whether the frame counts as taken. A chip
 * that has had time for a subcommand's frame is busy with it, and may never echo it. The caller
 * still confirms the subcommand by its effect or its checksum.
 */
static bool take_as_busy(struct bqlink_link *link, const struct bqlink_frame *frame)
{
    struct bqlink_spi *spi = &link->spi;
    bool has_had_time = starts_work(frame) && spi->is_wary;

    if (starts_work(frame))
        spi->is_wary = true;
    else if (spi->slowdown < MOST_SLOWDOWN)
        spi->slowdown++;
    return has_had_time;
}

/* Gets each frame through, in order, and fills in the data of the reads. */
static enum bqlink_result perform(struct bqlink_link *link, struct bqlink_frame *frames,
                                  size_t count, const char *note)
{
    size_t done = 0, sent, missed = 0;

    for (unsigned misses = 0; done < count && misses < MISS_LIMIT;) {
        enum reply reply = stream(link, frames, count, &done, &sent, note);
        bool came = false;

        if (reply == ECHO || reply == FAULT)
            return reply == ECHO ? BQLINK_OK : BQLINK_FAULT;
        if (reply == NOT_READY)
            came = take_as_busy(link, &frames[done]);
        link->run->retries += reply == STRAY || reply == REFUSED || reply == GARBLED;

        enum bqlink_result result = rouse(link, 1, &frames[done], &came);
        if (result != BQLINK_OK)
            return result;
        /* The frame that leads up to a subcommand or a commit must come just before it. */
        done += came && !(done + 1 < count && starts_work(&frames[done + 1]));
        for (size_t i = done; i < sent; i++) {
            if (is_unrepeatable(&frames[i]))
                return BQLINK_GARBLED;
        }
        misses = done == missed ? misses + 1 : 1;
        missed = done;
    }
    return done == count ? BQLINK_OK : BQLINK_GARBLED;
}

/* The two bytes can be from different moments, so the high one is read before and after. */
static enum bqlink_result read_word(struct bqlink_link *link, uint8_t reg, uint8_t *data,
                                    bool is_secret, const char *note)
{
    const struct bqlink_frame high = {.reg = (uint8_t)(reg + 1), .is_secret = is_secret};
    enum bqlink_result result = BQLINK_GARBLED;

    for (unsigned tries = 0; tries < MISS_LIMIT; tries++) {
        struct bqlink_frame frames[] = {high, {.reg = reg, .is_secret = is_secret}, high};
        size_t mark = link->run->trace.length;

        result = perform(link, frames, OTP_COUNT(frames), note);
        if (result == BQLINK_OK && frames[0].data == frames[2].data) {
            data[0] = frames[1].data;
            data[1] = frames[2].data;
            return BQLINK_OK;
        }
        if (reg == BQLINK_COMMAND) /* it may have been half a key word */
            otp_trace_conceal(&link->run->trace, mark);
        if (result != BQLINK_OK)
            return result;
    }
    return BQLINK_GARBLED;
}

static enum bqlink_result read_registers(struct bqlink_link *link, uint8_t reg, uint8_t *data,
                                         size_t length, uint64_t secret, const char *note)
{
    struct bqlink_frame frames[BQLINK_TRANSFER_LIMIT];

    memset(data, 0, length);
    if (length == 2 && (reg < BQLINK_BUFFER || reg > BQLINK_LENGTH))
        return read_word(link, reg, data, secret != 0, note);
    for (size_t i = 0; i < length; i++)
        frames[i] = (struct bqlink_frame){.reg = (uint8_t)(reg + i), .is_secret = secret >> i & 1};

    enum bqlink_result result = perform(link, frames, length, note);
    for (size_t i = 0; i < length; i++)
        data[i] = frames[i].data;
    explicit_bzero(frames, sizeof(frames));
    return result;
}

static enum bqlink_result write_plain(struct bqlink_link *link, uint8_t reg, const uint8_t *data,
                                      size_t length, uint64_t secret, const char *note)
{
    struct bqlink_frame frames[BQLINK_TRANSFER_LIMIT];

    for (size_t i = 0; i < length; i++)
        frames[i] = write_frame((uint8_t)(reg + i), data[i], secret >> i & 1);

    enum bqlink_result result = perform(link, frames, length, note);
    explicit_bzero(frames, sizeof(frames));
    return result;
}

/*
 * Had the low byte been lost, the high one would complete an older one, which may be OTP_WRITE's.
 * So it goes twice, as in TI's example: the second frame brings the echo of the first.
 */
static enum bqlink_result write_command(struct bqlink_link *link, const uint8_t *word,
                                        bool is_secret, const char *note)
{
    const struct bqlink_frame low = write_frame(BQLINK_COMMAND, word[0], is_secret);
    struct bqlink_frame frames[] = {low, low, write_frame(BQLINK_COMMAND + 1, word[1], is_secret)};

    enum bqlink_result result = perform(link, frames, OTP_COUNT(frames), note);
    link->may_be_half_sent = result != BQLINK_OK;
    return result;
}

/* Addressing loads the buffer, which could overwrite data that came too early. */
static enum bqlink_result await_preload(struct bqlink_link *link, const uint8_t *address)
{
    int64_t end_us = otp_run_now(link->run) + PRELOAD_LIMIT_US;
    uint8_t echo[2] = {0};

    for (;;) {
        size_t mark = link->run->trace.length;
        enum bqlink_result result = read_word(link, BQLINK_COMMAND, echo, false, "read echo");

        if (result != BQLINK_OK || memcmp(echo, address, sizeof(echo)) == 0)
            return result;
        if ((echo[0] & echo[1]) != 0xFF) {
            otp_trace_conceal(&link->run->trace, mark);
            return BQLINK_GARBLED;
        }
        if (otp_run_now(link->run) >= end_us)
            return BQLINK_NACK;
        wait_longer(link, SLOW_GAP_US);
    }
}

static enum bqlink_result write_registers(struct bqlink_link *link, uint8_t reg,
                                          const uint8_t *data, size_t length, uint64_t secret,
                                          const char *note)
{
    if (reg != BQLINK_COMMAND)
        return write_plain(link, reg, data, length, secret, note);

    assert(length >= 2);
    enum bqlink_result result = write_command(link, data, secret & 3, note);
    if (result != BQLINK_OK || length == 2)
        return result;
    result = await_preload(link, data);
    return result == BQLINK_OK
               ? write_plain(link, BQLINK_BUFFER, data + 2, length - 2, secret >> 2, note)
               : result;
}

/*
 * Two registers take turns, as a MISO that is shorted to MOSI would echo a repeated frame. Without
 * CRC both must be echoed: a chip that wants longer frames may give its last reply again and again.
 */
static enum reply call(struct bqlink_link *link, int64_t gap_us, const char *note)
{
    unsigned needed = link->crc ? 1 : 2, echoes = 0;

    for (unsigned i = 0; i < 2 + needed; i++) {
        struct bqlink_frame frame = {.reg = (uint8_t)(IDLE_REGISTER + i % 2)};
        enum reply reply = exchange(link, frame, note);

        echoes = i > 0 && reply == ECHO ? echoes + 1 : 0;
        if (reply == FAULT || echoes == needed)
            return reply;
        wait_longer(link, gap_us);
    }
    return NO_CLOCK;
}

/* The last round begins when even a chip in DEEPSLEEP has its oscillator running. */
static enum bqlink_result sense(struct bqlink_link *link, uint8_t reg, uint16_t *word, bool *crc,
                                const char *note)
{
    static const int64_t gaps_us[] = {GAP_US, SLOW_GAP_US, SLOW_GAP_US};
    const bool had_crc = link->crc;
    enum reply reply = NO_CLOCK;
    uint8_t bytes[2] = {0};

    link->spi.slowdown = 0;
    for (size_t turn = 0; turn < 2 * OTP_COUNT(gaps_us) && reply == NO_CLOCK; turn++) {
        link->crc = turn % 2 == 0;
        reply = call(link, gaps_us[turn / 2], note);
    }

    enum bqlink_result result = reply == ECHO    ? read_word(link, reg, bytes, false, note)
                                : reply == FAULT ? BQLINK_FAULT
                                                 : BQLINK_TIMEOUT;
    bool found_crc = link->crc && result == BQLINK_OK;
    link->crc = had_crc;
    *crc = found_crc;
    *word = (uint16_t)(bytes[0] | bytes[1] << 8);
    return result;
}

/* For a frame that gets no second try. The usual gap may be just shorter than the chip needs. */
static enum reply write_slowly(struct bqlink_link *link, uint8_t reg, uint8_t data, bool is_secret,
                               const char *note)
{
    wait_longer(link, SLOW_GAP_US);
    return exchange(link, write_frame(reg, data, is_secret), note);
}

/* No frame comes between the two, or after them. */
static void send_once(struct bqlink_link *link, uint16_t command, const char *note)
{
    if (rouse(link, 2, NULL, NULL) != BQLINK_OK)
        return;
    link->may_be_half_sent = true;
    if (write_slowly(link, BQLINK_COMMAND, (uint8_t)command, false, note) != FAULT)
        write_slowly(link, BQLINK_COMMAND + 1, (uint8_t)(command >> 8), false, note);
}

/* Not even a read may come between the words. Only a low byte that found no clock goes again. */
static void send_keys(struct bqlink_link *link, const uint8_t *pair, int64_t pause_us)
{
    static const char note[] = "send key word";

    if (rouse(link, 2, NULL, NULL) != BQLINK_OK)
        return;
    link->may_be_half_sent = true;
    for (const uint8_t *word = pair; word < pair + 4; word += 2) {
        enum reply reply = write_slowly(link, BQLINK_COMMAND, word[0], true, note);

        if (reply == NO_CLOCK || reply == NOT_READY)
            write_slowly(link, BQLINK_COMMAND, word[0], true, note);
        write_slowly(link, BQLINK_COMMAND + 1, word[1], true, note);
        otp_run_sleep(link->run, pause_us);
    }
}

const char *bqlink_describe_miso(const struct bqlink_link *link)
{
    const uint8_t *miso = link->spi.miso;

    if ((miso[0] & miso[1]) == 0xFF)
        return "MISO stays high";
    if ((miso[0] | miso[1]) == 0)
        return "MISO stays low";
    return miso[0] == link->spi.sent.reg && miso[1] == READ_FILL
               ? "MISO repeats MOSI, as in a short"
               : "MISO carries noise";
}

const struct bqlink_side bqlink_over_spi = {
    .read = read_registers,
    .write = write_registers,
    .sense = sense,
    .send_once = send_once,
    .send_keys = send_keys,
    .silence = "sent no echo",
};
