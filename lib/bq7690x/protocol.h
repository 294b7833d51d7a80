/*
 * Subcommands and data memory of a BQ7690x, in the transfers of TI's guide SLUAAM4. Direct commands
 * are plain registers of the link. A function that returns false has ended the run.
 */
#pragma once

#include "lib/bq7690x/registers.h"
#include "lib/bqlink/link.h"

/* The guide's read of a subcommand or of RAM: the address, then the buffer, with no check. */
enum bqlink_result bq7690x_try_fetch(struct bqlink_link *link, uint16_t command, uint8_t *data,
                                     size_t length, const char *note);

/* Reads a subcommand's reply of exactly `length` bytes, and checks it. */
OTP_MUST_CHECK bool bq7690x_read(struct bqlink_link *link, uint16_t command, uint8_t *data,
                                 size_t length, const char *note);

/* Reads and checks the part's fields into `memory`, which stands for all of data memory. */
OTP_MUST_CHECK bool bq7690x_read_memory(struct bqlink_link *link, const struct otp_part *part,
                                        uint8_t memory[BQ7690X_MEMORY_SIZE]);

/* Writes RAM, or a subcommand's data. The chip reports no refusal, so read it back. */
OTP_MUST_CHECK bool bq7690x_write(struct bqlink_link *link, uint16_t command, const uint8_t *data,
                                  size_t length, const char *note);

/* Presents both keys, once. Battery Status tells what came of it. */
void bq7690x_try_keys(struct bqlink_link *link, const uint8_t keys[BQ7690X_KEYS_SIZE]);
