/*
 * Local time: the station's zone, its shifts, and times as people type them. A time is in
 * milliseconds since 1970, in UTC. The zone belongs to the whole process.
 */
#pragma once

#include "lib/base/error.h"

/* since <= time < until. An open end is INT64_MIN or INT64_MAX. */
struct otp_period {
    int64_t since, until;
};

/* Fails with "bad_config" unless tzdata has the name. The C library would take it for UTC. */
OTP_MUST_CHECK bool otp_zone_check(const char *name, struct otp_error *error);

/* The name of the computer's zone, or "UTC" if that has none, for the caller to free. */
char *otp_zone_of_computer(void);

/* Call it before any thread starts. */
void otp_zone_use(const char *name);

/* A wall time is what the zone's clocks show, as seconds since they showed 1970-01-01 00:00. */
int64_t otp_wall_from_time(int64_t unix_ms);

/* A wall time that comes twice gives the first. One that is skipped is read by the old clock. */
int64_t otp_time_from_wall(int64_t wall_s);

/* Reads a count and its unit, such as "8h", "30 min" or "7 days". */
OTP_MUST_CHECK bool otp_duration_read(const char *text, int64_t *ms);

/*
 * Reads RFC 3339, a local day, a local time, or a time ago such as "8h" (docs/records.md has the
 * forms). A day gives its whole period. All else gives one moment, with `since` equal to `until`.
 */
OTP_MUST_CHECK bool otp_time_read(const char *text, int64_t now, struct otp_period *period);

#define OTP_SHIFT_LIMIT      8
#define OTP_SHIFT_NAME_LIMIT 32 /* bytes */

struct otp_shift {
    char name[OTP_SHIFT_NAME_LIMIT + 1];
    int start_s, length_s; /* on the wall clock; the start counts from midnight */
};

/* At least one, in the order of their starts. They do not overlap, and may leave gaps. */
struct otp_shifts {
    struct otp_shift each[OTP_SHIFT_LIMIT];
    size_t count;
};

extern const struct otp_shifts otp_default_shifts;

/* Reads a list such as "day 08:00, night 20:00-05:30". Fails with "bad_config". */
OTP_MUST_CHECK bool otp_shifts_parse(const char *text, struct otp_shifts *shifts,
                                     struct otp_error *error);

/* The case of the name does not matter. NULL if there is none. */
const struct otp_shift *otp_shift_named(const struct otp_shifts *shifts, const char *name);

/* The shift as it starts on the local day of `unix_ms`. */
struct otp_period otp_shift_on_day(const struct otp_shift *shift, int64_t unix_ms);

/* The shift as it last started, at or before `unix_ms`. */
struct otp_period otp_shift_latest(const struct otp_shift *shift, int64_t unix_ms);

/* The one that last started, at or before `unix_ms`. In a gap, it has ended. */
const struct otp_shift *otp_shift_at(const struct otp_shifts *shifts, int64_t unix_ms);
