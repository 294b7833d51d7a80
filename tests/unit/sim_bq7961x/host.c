#include "tests/unit/sim_bq7961x/host.h"

#include <stdio.h>

#include "lib/sim/bq7961x/model.h"

static unsigned modbus_crc(const uint8_t *bytes, size_t length)
{
    unsigned crc = 0xFFFF;

    while (length--) {
        crc ^= *bytes++;
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1) * 0xA001;
    }
    return crc;
}

void open_board(struct host *host, unsigned monitors, bool bridge, const char *names)
{
    otp_autofree char *description =
        otp_format("{\"part\":\"bq79616\",\"options\":{\"devices\":%u,\"bridge\":%s}}", monitors,
                   bridge ? "true" : "false");

    host->monitors = monitors;
    host->bridge = bridge;
    bench_open(&host->bench, &sim_bq7961x, description, 1, names);
}

void start_board(struct host *host, unsigned monitors, bool bridge, const char *names)
{
    open_board(host, monitors, bridge, names);
    wake_and_address(host);
}

void ping(struct host *host, int64_t low_us, int64_t then_wait_us)
{
    host->bench.now_us += low_us;
    sim_bq7961x.ping(host->bench.state, host->bench.now_us, low_us);
    host->bench.now_us += then_wait_us;
}

static size_t transmit(struct host *host, const uint8_t *bytes, size_t length)
{
    host->bench.now_us += (int64_t)length * 10;
    host->reply_length = sim_bq7961x.uart(host->bench.state, host->bench.now_us, bytes, length,
                                          host->reply, sizeof(host->reply));
    return host->reply_length;
}

void send_raw(struct host *host, const char *hex)
{
    uint8_t bytes[16];

    transmit(host, bytes, parse_hex(hex, bytes, sizeof(bytes)));
}

void expect(struct host *host, const char *hex, const char *reply)
{
    send_raw(host, hex);
    assert_hex(host->reply, host->reply_length, reply);
}

size_t command(struct host *host, const char *format, ...)
{
    char hex[64];
    uint8_t bytes[16];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(hex, sizeof(hex), format, arguments);
    va_end(arguments);

    size_t length = parse_hex(hex, bytes, sizeof(bytes) - 2);
    unsigned crc = modbus_crc(bytes, length);
    bytes[length++] = (uint8_t)crc;
    bytes[length++] = (uint8_t)(crc >> 8);
    return transmit(host, bytes, length);
}

void auto_address(struct host *host)
{
    unsigned top = host->monitors + host->bridge - 1;

    command(host, "D0 03 09 01");
    for (unsigned i = 0; i <= top; i++)
        command(host, "D0 03 06 %X", i);
    command(host, "D0 03 08 02");
    if (!host->bridge)
        poke(host, 0, 0x0308, 0x00);
    poke(host, top, 0x0308, top ? 0x03 : 0x01);
}

void wake_and_address(struct host *host)
{
    if (host->bridge) {
        ping(host, 2750, 3500);
        send_raw(host, "90 00 03 09 20 13 95");
    } else {
        ping(host, 2250, 0);
    }
    host->bench.now_us += INT64_C(11600) * host->monitors;
    auto_address(host);
}

void assert_answered_by(const struct host *host, size_t count, const char *addresses)
{
    uint8_t senders[64];
    size_t frames = 0, size = count + 6;

    assert_int_equal(host->reply_length % size, 0);
    for (size_t at = 0; at < host->reply_length; at += size) {
        assert_int_equal(host->reply[at], count - 1);
        assert_int_equal(modbus_crc(&host->reply[at], size), 0);
        senders[frames++] = host->reply[at + 1];
    }
    assert_hex(senders, frames, addresses);
}

static bool read_registers(struct host *host, unsigned device, unsigned address, unsigned count)
{
    size_t length =
        command(host, "80 %X %X %X %X", device, address >> 8, address & 0xFF, count - 1);

    return length == count + 6 && modbus_crc(host->reply, length) == 0;
}

int peek(struct host *host, unsigned device, unsigned address)
{
    return read_registers(host, device, address, 1) ? host->reply[4] : SILENT;
}

int peek_word(struct host *host, unsigned device, unsigned address)
{
    return read_registers(host, device, address, 2) ? host->reply[4] << 8 | host->reply[5] : SILENT;
}

void poke(struct host *host, unsigned device, unsigned address, unsigned value)
{
    assert_int_equal(command(host, "90 %X %X %X %X", device, address >> 8, address & 0xFF, value),
                     0);
}
