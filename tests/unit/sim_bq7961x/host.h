/* The host's end of the UART of a simulated BQ7961x board. */
#pragma once

#include "tests/unit/sim_bench/bench.h"

#define SILENT (-1)

enum {
    DEV_CONF = 0x0002,
    OV_THRESH = 0x0009,
    COMM_TIMEOUT_CONF = 0x0019,
    DIR0_ADDR = 0x0306,
    CONTROL1 = 0x0309,
    PARTID = 0x0500,
    PROG_STAT = 0x0519,
    CUST1_STAT = 0x051A,
    CUST2_STAT = 0x051B,
    FAULT_OTP = 0x0535,
    FAULT_SYS = 0x0536,
};

struct host {
    struct bench bench;
    unsigned monitors;
    bool bridge;
    uint8_t reply[64 * 134];
    size_t reply_length;
};

/* A powered BQ79616 board; start_board() also wakes and addresses it. */
void open_board(struct host *host, unsigned monitors, bool bridge, const char *names);
void start_board(struct host *host, unsigned monitors, bool bridge, const char *names);

void ping(struct host *host, int64_t low_us, int64_t then_wait_us);
void wake_and_address(struct host *host);
void auto_address(struct host *host);

/* Sends bytes as they are. expect() also checks the whole reply. */
void send_raw(struct host *host, const char *hex);
void expect(struct host *host, const char *hex, const char *reply);

/* Adds the CRC, sends, and returns the reply's length. */
size_t command(struct host *host, const char *format, ...) OTP_PRINTF(2, 3);

/* Checks that the reply is good frames of `count` bytes from these addresses, in this order. */
void assert_answered_by(const struct host *host, size_t count, const char *addresses);

/* One register, or two as a big-endian word, or SILENT. */
int peek(struct host *host, unsigned device, unsigned address);
int peek_word(struct host *host, unsigned device, unsigned address);
void poke(struct host *host, unsigned device, unsigned address, unsigned value);
