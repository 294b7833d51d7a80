#include "lib/bq7961x/protocol.h"

#include <assert.h>
#include <string.h>

#define HEAD_SIZE 4 /* INIT, device and register */
#define CRC_SIZE  2

#define INIT_WRITE 0x10

/* 15 to 20 bit times (SLUSF21 5.6). */
#define COMM_CLEAR_US 18

/* A USB adapter holds received bytes back for up to 16 ms. The chain itself adds under 1 ms. */
#define LATENCY_US OTP_MS(30)
#define BYTE_US    10

/* More than the longest reply of the longest chain, so endless input cannot block a slot. */
#define DRAIN_LIMIT 80

static const char *const errors[] = {NULL, "timeout", "crc", "stuck", "fault"};

uint16_t bq7961x_crc(const uint8_t *bytes, size_t length)
{
    unsigned crc = 0xFFFF;

    for (size_t i = 0; i < length; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ 0xA001 : crc >> 1;
    }
    return (uint16_t)crc;
}

void bq7961x_append_crc(uint8_t *bytes, size_t length)
{
    uint16_t crc = bq7961x_crc(bytes, length);

    bytes[length] = (uint8_t)crc;
    bytes[length + 1] = (uint8_t)(crc >> 8);
}

struct frame {
    uint8_t bytes[HEAD_SIZE + BQ7961X_READ_LIMIT + CRC_SIZE];
    size_t length;
};

/* `init` lacks the bits that say who is meant. */
static struct frame command(int target, uint8_t init, uint16_t reg, const uint8_t *data,
                            size_t length)
{
    static const uint8_t scopes[] = {0x80, [-BQ7961X_STACK] = 0xA0, [-BQ7961X_BROADCAST] = 0xC0,
                                     [-BQ7961X_REVERSE] = 0xE0};
    struct frame frame = {.bytes = {scopes[target < 0 ? -target : 0] | init}, .length = 1};

    assert(target <= BQ7961X_LAST_ADDRESS);
    if (target >= 0)
        frame.bytes[frame.length++] = (uint8_t)target;
    frame.bytes[frame.length++] = (uint8_t)(reg >> 8);
    frame.bytes[frame.length++] = (uint8_t)reg;
    memcpy(frame.bytes + frame.length, data, length);
    bq7961x_append_crc(frame.bytes, frame.length + length);
    frame.length += length + CRC_SIZE;
    return frame;
}

static void trace(struct bq7961x_link *link, int target, const struct frame *sent,
                  const struct otp_buffer *heard, enum bq7961x_result result, const char *note)
{
    struct otp_transfer transfer = {
        .address = target < 0 ? OTP_TRACE_NO_ADDRESS : target,
        .error = errors[result],
        .note = note,
    };

    if (sent)
        transfer.write = (struct otp_trace_bytes){sent->bytes, sent->length, NULL};
    if (heard)
        transfer.read = (struct otp_trace_bytes){(const uint8_t *)heard->data, heard->length, NULL};
    otp_run_trace(link->run, &transfer);
}

static enum bq7961x_result result_of(enum otp_bus_status status)
{
    if (status == OTP_BUS_OK)
        return BQ7961X_OK;
    return status == OTP_BUS_FAULT ? BQ7961X_FAULT : BQ7961X_STUCK;
}

static enum bq7961x_result try_ping(struct bq7961x_link *link, int64_t low_us, const char *note)
{
    struct otp_uart *port = link->run->fixture->uart;
    enum bq7961x_result result = result_of(port->ping(port, low_us));

    trace(link, BQ7961X_BROADCAST, NULL, NULL, result, note);
    return result;
}

static enum bq7961x_result try_comm_clear(struct bq7961x_link *link)
{
    enum bq7961x_result result = try_ping(link, COMM_CLEAR_US, "COMM CLEAR");

    otp_run_sleep(link->run, BYTE_US);
    return result;
}

static enum bq7961x_result send_frame(struct bq7961x_link *link, const struct frame *frame)
{
    struct otp_uart *port = link->run->fixture->uart;
    enum bq7961x_result result = link->multidrop ? try_comm_clear(link) : BQ7961X_OK;

    port->discard(port);
    if (result != BQ7961X_OK)
        return result;
    return result_of(port->send(port, frame->bytes, frame->length));
}

enum bq7961x_result bq7961x_try_write(struct bq7961x_link *link, int target, uint16_t reg,
                                      const uint8_t *data, size_t length, const char *note)
{
    assert(length >= 1 && length <= BQ7961X_WRITE_LIMIT);

    uint8_t init = target == BQ7961X_REVERSE ? 0 : (uint8_t)(INIT_WRITE + length - 1);
    struct frame frame = command(target, init, reg, data, length);
    enum bq7961x_result result = send_frame(link, &frame);

    trace(link, target, &frame, NULL, result, note);
    return result;
}

static enum bq7961x_result receive_frame(struct bq7961x_link *link, struct frame *frame,
                                         size_t length, struct otp_buffer *heard)
{
    struct otp_uart *port = link->run->fixture->uart;

    frame->length = 0;
    enum otp_bus_status status = port->receive(port, frame->bytes, length, &frame->length,
                                               LATENCY_US + (int64_t)length * BYTE_US);
    if (status == OTP_BUS_OK)
        frame->length = length;
    otp_buffer_add(heard, frame->bytes, frame->length);

    if (status == OTP_BUS_OK || status == OTP_BUS_FAULT)
        return result_of(status);
    return heard->length ? BQ7961X_GARBLED : BQ7961X_SILENT;
}

static bool answers(const struct frame *reply, int target, uint16_t reg)
{
    return bq7961x_crc(reply->bytes, reply->length) == 0 &&
           reply->bytes[0] == reply->length - HEAD_SIZE - CRC_SIZE - 1 &&
           (target < 0 || reply->bytes[1] == target) &&
           (reply->bytes[2] << 8 | reply->bytes[3]) == reg;
}

/* Stack devices do not see a COMM CLEAR and keep replying, so the line has to fall quiet first. */
static void drain(struct bq7961x_link *link, struct otp_buffer *heard)
{
    struct frame rest;

    for (int i = 0; i < DRAIN_LIMIT; i++) {
        if (receive_frame(link, &rest, sizeof(rest.bytes), heard) != BQ7961X_OK)
            return;
    }
}

enum bq7961x_result bq7961x_try_read(struct bq7961x_link *link, int target, uint16_t reg,
                                     uint8_t *data, size_t length, unsigned replies,
                                     const char *note)
{
    assert(length >= 1 && length <= BQ7961X_READ_LIMIT && target != BQ7961X_REVERSE);

    struct frame request = command(target, 0, reg, &(uint8_t){(uint8_t)(length - 1)}, 1);
    enum bq7961x_result result = send_frame(link, &request);
    otp_auto_buffer heard = {0};

    for (unsigned i = 0; i < replies && result == BQ7961X_OK; i++) {
        struct frame reply;

        result = receive_frame(link, &reply, HEAD_SIZE + length + CRC_SIZE, &heard);
        if (result == BQ7961X_OK && !answers(&reply, target, reg))
            result = BQ7961X_GARBLED;
        if (result == BQ7961X_OK && data)
            memcpy(data + i * length, reply.bytes + HEAD_SIZE, length);
    }
    if (result == BQ7961X_GARBLED)
        drain(link, &heard);
    trace(link, target, &request, &heard, result, note);
    if (result != BQ7961X_OK && result != BQ7961X_FAULT && try_comm_clear(link) == BQ7961X_FAULT)
        return BQ7961X_FAULT;
    return result;
}

bool bq7961x_check_port(struct bq7961x_link *link, enum bq7961x_result result, const char *note)
{
    if (result == BQ7961X_FAULT)
        return otp_run_fail(link->run, &otp_cause_adapter_fault, "The serial port failed (%s).",
                            note);
    if (result == BQ7961X_STUCK)
        return otp_run_fail(link->run, &otp_cause_bus_stuck,
                            "The serial port does not send its bytes (%s).", note);
    return true;
}

bool bq7961x_ping(struct bq7961x_link *link, int64_t low_us, const char *note)
{
    return otp_run_require_time(link->run) &&
           bq7961x_check_port(link, try_ping(link, low_us, note), note);
}

bool bq7961x_comm_clear(struct bq7961x_link *link)
{
    return bq7961x_check_port(link, try_comm_clear(link), "COMM CLEAR");
}

/* A write that timed out is no worse than one that was garbled: its read-back decides. */
bool bq7961x_write(struct bq7961x_link *link, int target, uint16_t reg, const uint8_t *data,
                   size_t length, const char *note)
{
    if (!otp_run_require_time(link->run))
        return false;

    enum bq7961x_result result = bq7961x_try_write(link, target, reg, data, length, note);
    return result == BQ7961X_STUCK ? bq7961x_comm_clear(link)
                                   : bq7961x_check_port(link, result, note);
}

bool bq7961x_write_byte(struct bq7961x_link *link, int target, uint16_t reg, uint8_t value,
                        const char *note)
{
    return bq7961x_write(link, target, reg, &value, 1, note);
}

bool bq7961x_read(struct bq7961x_link *link, uint8_t address, uint16_t reg, uint8_t *data,
                  size_t length, const char *note)
{
    enum bq7961x_result result;

    for (unsigned tries = 1;; tries++) {
        if (!otp_run_require_time(link->run))
            return false;
        result = bq7961x_try_read(link, address, reg, data, length, 1, note);
        if (result == BQ7961X_OK)
            return true;
        if (result == BQ7961X_FAULT || tries == BQ7961X_TRIES)
            break;
        link->run->retries++;
    }
    return bq7961x_check_port(link, result, note) &&
           otp_run_fail(link->run, &otp_cause_bus_error, "Device %u %s %d times in a row (%s).",
                        address,
                        result == BQ7961X_SILENT ? "gave no reply" : "gave a garbled reply",
                        BQ7961X_TRIES, note);
}

bool bq7961x_may_retry(struct bq7961x_link *link, unsigned tries)
{
    if (tries >= BQ7961X_TRIES)
        return false;
    link->run->retries++;
    return true;
}
