/* The driver against the frames in SLUSF21 and SLUAA17A, and in logs of a real chip's burns. */
#include <sodium.h>

#include "lib/bq7961x/protocol.h"
#include "tests/unit/unit.h"

#define WIRE_LIMIT 160

/* A port that writes down what it is told, and answers each frame with the next of `replies`. */
static struct wire {
    struct otp_uart port;
    struct otp_clock clock;
    struct otp_fixture fixture;
    struct otp_order order;
    struct otp_run run;
    struct bq7961x_link link;

    struct otp_buffer sent;
    const char *const *replies;
    uint8_t input[WIRE_LIMIT];
    size_t input_length;
    int64_t now_us;
} wire;

static size_t parse(const char *hex, uint8_t *bytes)
{
    size_t length = 0;

    assert_int_equal(sodium_hex2bin(bytes, WIRE_LIMIT, hex, strlen(hex), " ", &length, NULL), 0);
    return length;
}

static enum otp_bus_status send_bytes(struct otp_uart *port, const uint8_t *bytes, size_t length)
{
    (void)port;
    for (size_t i = 0; i < length; i++)
        otp_buffer_printf(&wire.sent, "%02X%s", bytes[i], i + 1 < length ? " " : ";");
    if (wire.replies && *wire.replies)
        wire.input_length += parse(*wire.replies++, wire.input + wire.input_length);
    return OTP_BUS_OK;
}

static enum otp_bus_status receive(struct otp_uart *port, uint8_t *bytes, size_t length,
                                   size_t *received, int64_t timeout_us)
{
    (void)port, (void)timeout_us;
    *received = length < wire.input_length ? length : wire.input_length;
    memcpy(bytes, wire.input, *received);
    wire.input_length -= *received;
    memmove(wire.input, wire.input + *received, wire.input_length);
    return *received == length ? OTP_BUS_OK : OTP_BUS_TIMEOUT;
}

static void discard(struct otp_uart *port)
{
    (void)port;
    wire.input_length = 0;
}

static enum otp_bus_status ping(struct otp_uart *port, int64_t low_us)
{
    (void)port;
    otp_buffer_printf(&wire.sent, "low %d us;", (int)low_us);
    return OTP_BUS_OK;
}

static int64_t now_us(struct otp_clock *clock)
{
    (void)clock;
    return wire.now_us;
}

static void sleep_us(struct otp_clock *clock, int64_t duration_us)
{
    (void)clock;
    wire.now_us += duration_us;
}

static int setup(void **state)
{
    (void)state;
    wire = (struct wire){
        .port = {send_bytes, receive, discard, ping, NULL},
        .clock = {now_us, sleep_us},
        .fixture = {.clock = &wire.clock, .uart = &wire.port},
        .link = {.run = &wire.run},
    };
    otp_run_begin(&wire.run, &wire.fixture, &wire.order);
    return 0;
}

static int teardown(void **state)
{
    (void)state;
    json_decref(wire.run.report);
    otp_buffer_release(&wire.run.trace);
    otp_buffer_release(&wire.sent);
    return 0;
}

#define REPLIES(...) (wire.replies = (const char *const[]){__VA_ARGS__, NULL})

static void assert_sent(const char *expected)
{
    assert_string_equal(wire.sent.data, expected);
    otp_buffer_release(&wire.sent);
}

TEST(published_writes)
{
    static const struct {
        int target;
        uint16_t reg;
        const char *data, *frame;
    } writes[] = {
        {2, 0x0300, "02 B7 78 BC", "93 02 03 00 02 B7 78 BC B8 AE;"},
        {BQ7961X_STACK, 0x0300, "02 B7 78 BC", "B3 03 00 02 B7 78 BC 0B D7;"},
        {BQ7961X_BROADCAST, 0x0300, "02 B7 78 BC", "D3 03 00 02 B7 78 BC 6B D1;"},
        {BQ7961X_REVERSE, 0x0309, "80", "E0 03 09 80 C0 14;"},
        {0, 0x0309, "20", "90 00 03 09 20 13 95;"},
        {BQ7961X_STACK, 0x0343, "00", "B0 03 43 00 E7 D4;"},
        {BQ7961X_BROADCAST, 0x0343, "00", "D0 03 43 00 F9 D4;"},
        {BQ7961X_BROADCAST, 0x0309, "01", "D0 03 09 01 0F 74;"},
        {BQ7961X_BROADCAST, 0x0306, "00", "D0 03 06 00 CB 44;"},
        {BQ7961X_BROADCAST, 0x0306, "01", "D0 03 06 01 0A 84;"},
        {BQ7961X_BROADCAST, 0x0306, "02", "D0 03 06 02 4A 85;"},
        {BQ7961X_BROADCAST, 0x0308, "02", "D0 03 08 02 4E E5;"},
        {0, 0x0308, "00", "90 00 03 08 00 13 DD;"},
        {2, 0x0308, "03", "90 02 03 08 03 52 64;"},
        {0, 0x0308, "01", "90 00 03 08 01 D2 1D;"},
        {0, 0x0331, "FF 7F", "91 00 03 31 FF 7F 4D 01;"},
        {0, 0x0300, "02 B7 78 BC", "93 00 03 00 02 B7 78 BC 9B 6E;"},
        {0, 0x0352, "7E 12 08 6F", "93 00 03 52 7E 12 08 6F 4F 4C;"},
        {0, 0x030B, "01", "90 00 03 0B 01 D2 ED;"},
        {0, 0x030B, "03", "90 00 03 0B 03 53 2C;"},
        {0, 0x0309, "02", "90 00 03 09 02 93 8C;"},
    };
    uint8_t data[WIRE_LIMIT];

    for (size_t i = 0; i < OTP_COUNT(writes); i++) {
        size_t length = parse(writes[i].data, data);

        assert_true(bq7961x_write(&wire.link, writes[i].target, writes[i].reg, data, length, ""));
        assert_sent(writes[i].frame);
    }
}

TEST(published_reads)
{
    static const struct {
        int target;
        uint16_t reg;
        size_t length;
        const char *frame;
    } reads[] = {
        {0, 0x020F, 12, "80 00 02 0F 0B C0 29;"},
        {2, 0x0568, 32, "80 02 05 68 1F 5A 6F;"},
        {BQ7961X_STACK, 0x0568, 32, "A0 05 68 1F 5C 2D;"},
        {BQ7961X_BROADCAST, 0x0568, 32, "C0 05 68 1F 42 2D;"},
        {BQ7961X_BROADCAST, 0x0343, 1, "C0 03 43 00 FD 14;"},
        {0, 0x2001, 1, "80 00 20 01 00 25 84;"},
        {0, 0x051A, 1, "80 00 05 1A 00 3E BF;"},
        {0, 0x051B, 1, "80 00 05 1B 00 3F 2F;"},
        {0, 0x0000, 56, "80 00 00 00 37 64 08;"},
        {0, 0x050C, 2, "80 00 05 0C 01 F1 1F;"},
        {0, 0x0519, 1, "80 00 05 19 00 3E 4F;"},
    };

    for (size_t i = 0; i < OTP_COUNT(reads); i++) {
        assert_int_equal(bq7961x_try_read(&wire.link, reads[i].target, reads[i].reg, NULL,
                                          reads[i].length, 0, ""),
                         BQ7961X_OK);
        assert_sent(reads[i].frame);
    }
}

TEST(published_replies)
{
    static const struct {
        uint16_t reg;
        const char *frame, *data;
    } replies[] = {
        {0x0343, "00 00 03 43 00 E5 30", "00"},       {0x051A, "00 00 05 1A 00 3F 61", "00"},
        {0x051A, "00 00 05 1A 0F 7F 65", "0F"},       {0x051B, "00 00 05 1B 8F 7F 55", "8F"},
        {0x0519, "00 00 05 19 80 3E 31", "80"},       {0x0519, "00 00 05 19 01 FE 51", "01"},
        {0x050C, "01 00 05 0C C3 AA 11 8A", "C3 AA"},
    };
    uint8_t expected[WIRE_LIMIT], data[2];

    for (size_t i = 0; i < OTP_COUNT(replies); i++) {
        size_t length = parse(replies[i].data, expected);

        REPLIES(replies[i].frame);
        assert_true(bq7961x_read(&wire.link, 0, replies[i].reg, data, length, ""));
        assert_memory_equal(data, expected, length);
    }
    assert_int_equal(wire.run.retries, 0);
}

TEST(published_customer_crcs)
{
    uint8_t factory[BQ7961X_IMAGE_SIZE] = {1, 1, 0x54, 0x0A, [0x09] = 0x3F, 0, 0xE0, [0x18] = 0x10};
    uint8_t fallback[BQ7961X_IMAGE_SIZE] = {0, 0, 0x54, [0x09] = 0x3F, 0, 0xE0, [0x18] = 0x18};
    uint8_t real[BQ7961X_IMAGE_SIZE] = {
        1, 1, 0x54, 6, [0x09] = 0x27, 0x20, 0xF2, [0x0E] = 9, 9, 9, 9, [0x18] = 0x10};

    assert_int_equal(bq7961x_crc((const uint8_t *)"123456789", 9), 0x4B37);
    bq7961x_append_crc(factory, BQ7961X_CUST_CRC);
    assert_memory_equal(factory + BQ7961X_CUST_CRC, "\x31\xF3", 2);
    bq7961x_append_crc(fallback, BQ7961X_CUST_CRC);
    assert_memory_equal(fallback + BQ7961X_CUST_CRC, "\x57\x89", 2);
    bq7961x_append_crc(real, BQ7961X_CUST_CRC);
    assert_memory_equal(real + BQ7961X_CUST_CRC, "\xC3\xAA", 2);
}

TEST(a_bad_reply_is_followed_by_comm_clear_and_a_new_read)
{
    static const char *const bad[] = {
        "",                        /* none */
        "00 00 05 19 01 FE",       /* cut short */
        "00 00 05 19 80 FE 51",    /* a wrong CRC */
        "00 00 05 1A 00 3F 61",    /* of another register */
        "61 00 00 05 19 80 3E 31", /* behind the last byte of an earlier one */
    };

    for (size_t i = 0; i < OTP_COUNT(bad); i++) {
        uint8_t status = 0;

        REPLIES(bad[i], "00 00 05 19 01 FE 51");
        assert_true(bq7961x_read(&wire.link, 0, BQ7961X_OTP_PROG_STAT, &status, 1, ""));
        assert_int_equal(status, BQ7961X_DONE);
        assert_sent("80 00 05 19 00 3E 4F;low 18 us;80 00 05 19 00 3E 4F;");
    }
}

TEST(the_reply_of_another_device_is_not_taken)
{
    REPLIES("00 00 05 19 01 FE 51");
    assert_int_equal(bq7961x_try_read(&wire.link, 1, BQ7961X_OTP_PROG_STAT, NULL, 1, 1, ""),
                     BQ7961X_GARBLED);
}

TEST(silence_ends_the_run_and_names_the_device)
{
    uint8_t byte;

    assert_false(bq7961x_read(&wire.link, 3, BQ7961X_PARTID, &byte, 1, "read PARTID"));
    assert_ptr_equal(wire.run.cause, &otp_cause_bus_error);
    assert_string_equal(otp_run_message(&wire.run),
                        "Device 3 gave no reply 5 times in a row (read PARTID).");
}

TEST(multidrop_puts_a_comm_clear_before_each_frame)
{
    wire.link.multidrop = true;
    assert_true(bq7961x_write_byte(&wire.link, 0, BQ7961X_COMM_CTRL, BQ7961X_TOP_STACK, ""));
    assert_sent("low 18 us;90 00 03 08 01 D2 1D;");
}

int main(void)
{
#define CASE(name) cmocka_unit_test_setup_teardown(name, setup, teardown)
    const struct CMUnitTest tests[] = {
        CASE(published_writes),
        CASE(published_reads),
        CASE(published_replies),
        CASE(published_customer_crcs),
        CASE(a_bad_reply_is_followed_by_comm_clear_and_a_new_read),
        CASE(the_reply_of_another_device_is_not_taken),
        CASE(silence_ends_the_run_and_names_the_device),
        CASE(multidrop_puts_a_comm_clear_before_each_frame),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
