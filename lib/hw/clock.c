#include "lib/hw/clock.h"

#include <errno.h>
#include <time.h>

int64_t otp_monotonic_us(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static struct timespec as_timespec(int64_t us)
{
    return (struct timespec){.tv_sec = us / 1000000, .tv_nsec = us % 1000000 * 1000};
}

void otp_sleep_us(int64_t duration_us)
{
    if (duration_us <= 0)
        return;

    struct timespec end = as_timespec(otp_monotonic_us() + duration_us);
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &end, NULL) == EINTR)
        continue;
}

bool otp_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, int64_t deadline_us)
{
    const struct timespec deadline = as_timespec(deadline_us);

    return pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, &deadline) == 0;
}

static int64_t system_now_us(struct otp_clock *clock)
{
    (void)clock;
    return otp_monotonic_us();
}

static void system_sleep_us(struct otp_clock *clock, int64_t duration_us)
{
    (void)clock;
    otp_sleep_us(duration_us);
}

struct otp_clock *otp_clock_system(void)
{
    static struct otp_clock clock = {.now_us = system_now_us, .sleep_us = system_sleep_us};

    return &clock;
}
