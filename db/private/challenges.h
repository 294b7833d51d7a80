/* What the other modules need of db/challenges.h, inside one transaction. */
#pragma once

#include "db/attempts.h"
#include "db/engine/store.h"

/* The serial's registration, or NULL. */
json_t *db_challenge_read(struct sql *sql, const char *serial);

/* A record's "challenge" with no outcome yet, or NULL if the serial is not registered. */
json_t *db_challenge_expectation(struct sql *sql, const char *serial);

/* Adds the outcome to that, unless it is NULL. */
void db_challenge_judge(json_t *challenge, const struct otp_cause *cause);

/* Notes what a stored record of a challenge board says of its slot. */
void db_challenge_note(struct sql *sql, int64_t record);
