/* The main thread of a running station: signals, and what systemd is told. */
#pragma once

#include "daemon/station/station.h"

/* Call it before any thread starts, so that the signals that stop the station come to this one. */
void supervise_block_signals(void);

/* For struct db_options: shows the text, and keeps systemd from timing the start out. */
void supervise_report_upgrade(void *context, const char *text);

/* For struct station_options: half of systemd's WatchdogSec, or 15 s without a watchdog. */
int64_t supervise_hang_limit_us(void);

/*
 * Reports readiness, and feeds the watchdog until a signal comes. Then it drains the station, and
 * returns whether all slots have come to rest. If not, the station cannot be freed.
 *
 * It calls `each_round` every few seconds meanwhile.
 * If a worker hangs, it drains the other slots and then trips the watchdog.
 */
OTP_MUST_CHECK bool supervise(struct station *station, const char *url,
                              void (*each_round)(void *context), void *context);
