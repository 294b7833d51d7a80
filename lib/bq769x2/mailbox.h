/*
 * The subcommand register, which echoes the last word that any master wrote to it. So it shows
 * whether the station is alone on the bus.
 */
#pragma once

#include "lib/bq769x2/registers.h"
#include "lib/bqlink/link.h"

/* Call these before a word is written there, and when the chip has started afresh. */
void bq769x2_mailbox_note(struct bqlink_link *link, uint16_t word);
void bq769x2_mailbox_forget(struct bqlink_link *link);

/* Reads the echo once. A stray answer is hidden in the trace: it may be a key word. */
enum bqlink_result bq769x2_try_echo(struct bqlink_link *link, uint16_t *echo);

/* Ends the run as "second_master" if the chip echoes a word that the station has not sent. */
OTP_MUST_CHECK bool bq769x2_require_alone(struct bqlink_link *link);

/* Ends the run as "second_master", for what Battery Status shows. */
bool bq769x2_fail_second_master(struct bqlink_link *link, uint16_t status);
