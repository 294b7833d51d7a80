/* Monotonic time. Every wait in a flow goes through one of these, so tests can swap it. */
#pragma once

#include <pthread.h>

#include "lib/base/base.h"

#define OTP_MS(milliseconds) ((int64_t)(milliseconds)*1000)

struct otp_clock {
    int64_t (*now_us)(struct otp_clock *clock);
    void (*sleep_us)(struct otp_clock *clock, int64_t duration_us);
};

/* CLOCK_MONOTONIC, which a step of the wall clock does not move. Any thread may use these. */
int64_t otp_monotonic_us(void);
void otp_sleep_us(int64_t duration_us);
struct otp_clock *otp_clock_system(void);

/* Waits for a condition until that time of otp_monotonic_us(). Returns false once it has come. */
bool otp_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, int64_t deadline_us);
