#include "tests/unit/i2c_script.h"

#include <sodium.h>

#include "tests/unit/unit.h"

#define WIRE_LIMIT 80

static size_t parse(const char *hex, uint8_t bytes[WIRE_LIMIT])
{
    size_t length = 0;

    if (hex)
        assert_int_equal(sodium_hex2bin(bytes, WIRE_LIMIT, hex, strlen(hex), " ", &length, NULL),
                         0);
    return length;
}

static enum otp_bus_status transfer(struct otp_i2c *bus, uint8_t address, const uint8_t *write,
                                    size_t write_length, uint8_t *read, size_t read_length)
{
    struct i2c_script *script = OTP_CONTAINER(bus, struct i2c_script, bus);
    uint8_t bytes[WIRE_LIMIT];

    assert_true(script->done < script->count);
    const struct scripted_transfer *next = &script->transfers[script->done++];

    assert_int_equal(address, BQLINK_DEFAULT_ADDRESS);
    assert_int_equal(write_length, parse(next->write, bytes));
    assert_memory_equal(write, bytes, write_length);
    if (next->status == OTP_BUS_OK) {
        assert_int_equal(read_length, parse(next->reply, bytes));
        memcpy(read, bytes, read_length);
    }
    return next->status;
}

static int64_t now_us(struct otp_clock *clock)
{
    return OTP_CONTAINER(clock, struct i2c_script, clock)->now_us;
}

static void sleep_us(struct otp_clock *clock, int64_t duration_us)
{
    OTP_CONTAINER(clock, struct i2c_script, clock)->now_us += duration_us;
}

void i2c_script_start(struct i2c_script *script, bool crc,
                      const struct scripted_transfer *transfers, size_t count)
{
    *script = (struct i2c_script){
        .bus = {.transfer = transfer},
        .clock = {now_us, sleep_us},
        .fixture = {.clock = &script->clock, .i2c = &script->bus},
        .link = {.run = &script->run, .address = BQLINK_DEFAULT_ADDRESS, .crc = crc},
        .transfers = transfers,
        .count = count,
    };
    otp_run_begin(&script->run, &script->fixture, &script->order);
}

void i2c_script_finish(struct i2c_script *script)
{
    json_decref(script->run.report);
    otp_buffer_release(&script->run.trace);
    assert_int_equal(script->done, script->count);
}
