/*
 * A connection to PostgreSQL whose every wait has a time-out. It leaves no state in its session, so
 * it may go through a pool. Its errors quote nothing from the connection string.
 */
#pragma once

#include "lib/base/error.h"

struct postgres;

/*
 * Gives each host `timeout_s` in turn, until one accepts writes. Nothing interrupts that, but every
 * later wait ends when `stop` can be read.
 */
struct postgres *postgres_connect(const char *connection, unsigned timeout_s, int stop,
                                  struct otp_error *error);

/* Whether an idle connection is still good, as far as that shows without asking the server. */
bool postgres_is_alive(const struct postgres *postgres);

/*
 * Runs one statement, with `parameter` as $1 unless that is NULL. `yes`, if not NULL, is whether
 * the result starts with a true value. After any failure but "refused", close the connection.
 */
OTP_MUST_CHECK bool postgres_run(struct postgres *postgres, const char *sql, const char *parameter,
                                 bool *yes, struct otp_error *error);

/* Accepts NULL. */
void postgres_close(struct postgres *postgres);
