#include "lib/bqlink/slot_check.h"

#include <string.h>

/* Both families have these. No single flipped bit leads from Alarm Enable to the buffer's end. */
#define CELL_1       0x14
#define ALARM_ENABLE 0x66
#define HW_VERSION   0x0003 /* harmless, and firmware seldom sends it */

#define WAKE_PULSE_US OTP_MS(2)
#define ECHO_US       OTP_MS(4)
#define LOOK_US       OTP_MS(50)
#define START_US      OTP_MS(300) /* SLUUBY2B 7.5 */
#define MARK_LIMIT_US OTP_MS(3000)

static enum otp_bus_status status_of(enum bqlink_result result)
{
    return result == BQLINK_OK     ? OTP_BUS_OK
           : result == BQLINK_NACK ? OTP_BUS_NACK
                                   : OTP_BUS_TIMEOUT;
}

/* A chip that is starting may not have its CRC mode yet. */
enum otp_bus_status bqlink_check_ask(void *chip)
{
    uint16_t word;
    bool crc;

    return status_of(bqlink_try_sense(chip, ALARM_ENABLE, &word, &crc, "sense Alarm Enable"));
}

enum otp_bus_status bqlink_check_read_constant(void *chip, uint16_t *word)
{
    struct bqlink_link *link = chip;
    unsigned retries = link->run->retries;
    uint8_t bytes[2];

    enum bqlink_result result = bqlink_try_read(link, ALARM_ENABLE, bytes, sizeof(bytes),
                                                BQLINK_PUBLIC, "read Alarm Enable");
    *word = (uint16_t)(bytes[0] | bytes[1] << 8);
    /* On SPI, a spoilt frame has been repeated. */
    return link->run->retries == retries ? status_of(result) : OTP_BUS_TIMEOUT;
}

enum otp_bus_status bqlink_check_transfer(struct bqlink_link *link, uint16_t address, size_t length)
{
    uint8_t bytes[2 + BQLINK_BUFFER_SIZE] = {(uint8_t)address, (uint8_t)(address >> 8)};

    memset(bytes + 2, 0xAA, length); /* too much for a length, wherever it lands */
    enum bqlink_result result =
        bqlink_try_write(link, BQLINK_COMMAND, bytes, 2 + length, BQLINK_PUBLIC, "fill the buffer");
    if (result == BQLINK_OK)
        result = bqlink_try_read(link, CELL_1, bytes, length, BQLINK_PUBLIC, "read the cells");
    return status_of(result);
}

/* Puts a number in the command register, as soon after the chip's start as it will keep one. */
static bool leave_mark(struct bqlink_link *link)
{
    struct otp_run *run = link->run;
    int64_t end_us = otp_run_now(run) + MARK_LIMIT_US;
    uint8_t echo[2];

    do {
        bool sent =
            bqlink_try_command(link, HW_VERSION, BQLINK_PUBLIC, "leave a mark") == BQLINK_OK;
        if (!sent && !otp_run_wake(run, WAKE_PULSE_US))
            return false;
        otp_run_sleep(run, ECHO_US);
        if (sent &&
            bqlink_try_read(link, BQLINK_COMMAND, echo, sizeof(echo), BQLINK_ALL_SECRET,
                            "read the mark") == BQLINK_OK &&
            (echo[0] | echo[1] << 8) == HW_VERSION)
            return true;
    } while (otp_run_now(run) < end_us);
    return otp_run_fail(run, &otp_cause_chip_timeout, "The chip does not echo HW_VERSION.");
}

/* What a second master has left in the register may be a key word. */
static bool read_mark(struct bqlink_link *link, uint16_t *echo)
{
    size_t trace_length = link->run->trace.length;
    bool ok = bqlink_read_flags(link, BQLINK_COMMAND, echo, "read the mark");

    otp_trace_conceal(&link->run->trace, trace_length);
    return ok;
}

/*
 * It ends at the first sign, since a second master may be arming the chip. TI does not say that the
 * register outlasts the start, so an empty one proves nothing then, and is marked again.
 */
bool bqlink_check_watch(void *chip, int64_t watch_us, bool *is_alone)
{
    struct bqlink_link *link = chip;
    uint16_t echo = HW_VERSION;

    if (!leave_mark(link))
        return false;
    for (int64_t age_us = 0; age_us < watch_us && echo == HW_VERSION; age_us += LOOK_US) {
        otp_run_sleep(link->run, LOOK_US);
        if (!read_mark(link, &echo))
            return false;
        if (echo == UINT16_MAX) { /* it may be busy with the other's command */
            otp_run_sleep(link->run, ECHO_US);
            if (!read_mark(link, &echo))
                return false;
        }
        if (age_us < START_US && (echo == 0 || echo == UINT16_MAX)) {
            if (!leave_mark(link))
                return false;
            echo = HW_VERSION;
        }
    }
    *is_alone = echo == HW_VERSION;
    return true;
}
