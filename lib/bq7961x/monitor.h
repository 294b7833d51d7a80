/*
 * One monitor of an addressed chain: what it is, what it holds, and its burn.
 * A function that returns false has ended the run.
 */
#pragma once

#include "lib/bq7961x/protocol.h"

/* All that a monitor shows of its OTP, which is only up to date after a reset. */
struct bq7961x_otp {
    uint8_t image[BQ7961X_IMAGE_SIZE];
    uint8_t pages[2]; /* OTP_CUST1_STAT and OTP_CUST2_STAT */
    uint8_t faults;   /* FAULT_OTP, less the CRC faults that could be cleared */

    bool is_margin_read;
    bool is_weak;          /* it loads well, but not with a margin */
    uint8_t margin_faults; /* FAULT_OTP after that load */
};

struct bq7961x_monitor {
    struct bq7961x_link *link;
    uint8_t address;
    bool in_chain; /* its measurements and results need its address in their names */

    bool is_identified;
    uint8_t part_id;
    uint8_t die_id[BQ7961X_DIE_ID_SIZE]; /* starts with the silicon revision */

    bool is_otp_read; /* `otp` is what the chip holds now */
    struct bq7961x_otp otp;
};

/* `name`, or in a chain "device 2: name". The caller frees it. */
char *bq7961x_label(const struct bq7961x_monitor *monitor, const char *name);

/* The page that the chip loads, or would if it were good: 1, 2, or 0 if both are free. */
unsigned bq7961x_top_page(const struct bq7961x_otp *otp);

/* Whether it has loaded a burnt page with no fault. */
bool bq7961x_is_good(const struct bq7961x_otp *otp);

/* Reads part and die id. */
OTP_MUST_CHECK bool bq7961x_identify(struct bq7961x_monitor *monitor);

/* The part that it says it is, or NULL. */
const struct otp_part *bq7961x_part_of(const struct bq7961x_monitor *monitor);

/* Requires a reset since the last survey, clears the faults and reads `otp`. */
OTP_MUST_CHECK bool bq7961x_read_otp(struct bq7961x_monitor *monitor);

/* After bq7961x_read_otp(): loads a good page again with TI's margin, and notes it in `otp`. */
OTP_MUST_CHECK bool bq7961x_read_margin(struct bq7961x_monitor *monitor);

/* It also locks the OTP again, as any write does. */
OTP_MUST_CHECK bool bq7961x_clear_faults(struct bq7961x_monitor *monitor);

/* Reports each register in which two images differ, and returns the first one's address, or -1. */
int bq7961x_report_mismatches(const struct bq7961x_monitor *monitor, const uint8_t *expected,
                              const uint8_t *found);

/* Writes one shadow register, and requires it to read back. */
OTP_MUST_CHECK bool bq7961x_set(struct bq7961x_monitor *monitor, uint16_t reg, uint8_t value);

/* Brings the shadow registers to `image`, reads them back, and requires the chip's CRC to match. */
OTP_MUST_CHECK bool bq7961x_load(struct bq7961x_monitor *monitor, const uint8_t *image);

/* Unlocks the OTP, and confirms both that and `image`. The next write has to be PROG_GO. */
OTP_MUST_CHECK bool bq7961x_unlock(struct bq7961x_monitor *monitor, const uint8_t *image);

/* Sends PROG_GO for page 1 or 2, once, and keeps silent for `silence_us` whatever came of it. */
enum bq7961x_result bq7961x_prog_go(struct bq7961x_monitor *monitor, unsigned page,
                                    int64_t silence_us);
