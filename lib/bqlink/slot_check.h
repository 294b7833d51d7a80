/* Operations of a struct otp_checker for both I2C families. `chip` begins with its bqlink_link. */
#pragma once

#include "lib/bqlink/link.h"
#include "lib/check/checker.h"

enum otp_bus_status bqlink_check_ask(void *chip);
enum otp_bus_status bqlink_check_read_constant(void *chip, uint16_t *word);
bool bqlink_check_watch(void *chip, int64_t watch_us, bool *is_alone);

/* Fills the buffer for this address of data memory, commits nothing, and reads as many bytes. */
enum otp_bus_status bqlink_check_transfer(struct bqlink_link *link, uint16_t address,
                                          size_t length);
