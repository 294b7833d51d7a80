#include "daemon/supervise.h"

#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <systemd/sd-daemon.h>

#include "lib/base/log.h"
#include "lib/base/text.h"

#define DEFAULT_WATCHDOG_US OTP_MS(30000)
#define LONGEST_PERIOD_US   OTP_MS(2000)
#define DRAIN_PERIOD_US     OTP_MS(10)

/* Far longer than any attempt, and within the unit's TimeoutStopSec of 60 s. */
#define DRAIN_LIMIT_US OTP_MS(45000)

/* One sync of a large copy can take minutes on an SD card, and nothing is reported meanwhile. */
#define UPGRADE_SILENCE_US OTP_MS(30 * 60 * 1000)

struct supervisor {
    struct station *station;
    const char *url;
    void (*each_round)(void *context);
    void *context;
    bool has_watchdog;
    int64_t poll_us;
    int64_t notified_us;
    char *status; /* as last sent */
    bool signalled;
};

static sigset_t stop_signals(void)
{
    struct sigaction hangup;
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    /* A closed terminal must not cut a burn short, nor stop a station that runs under nohup. */
    if (sigaction(SIGHUP, NULL, &hangup) == 0 && hangup.sa_handler != SIG_IGN)
        sigaddset(&signals, SIGHUP);
    return signals;
}

void supervise_block_signals(void)
{
    sigset_t signals = stop_signals();

    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a file size limit is then a failing disk like any other */
}

void supervise_report_upgrade(void *context, const char *text)
{
    (void)context;
    sd_notifyf(0, "EXTEND_TIMEOUT_USEC=%" PRId64 "\nSTATUS=%s", UPGRADE_SILENCE_US, text);
}

static int64_t watchdog_us(void)
{
    uint64_t period_us;

    return sd_watchdog_enabled(0, &period_us) > 0 ? (int64_t)period_us : 0;
}

int64_t supervise_hang_limit_us(void)
{
    int64_t period_us = watchdog_us();

    return (period_us > 0 ? period_us : DEFAULT_WATCHDOG_US) / 2;
}

static void await_signal(struct supervisor *supervisor, int64_t limit_us)
{
    const struct timespec limit = {limit_us / 1000000, limit_us % 1000000 * 1000};
    sigset_t signals = stop_signals();

    if (sigtimedwait(&signals, NULL, &limit) > 0)
        supervisor->signalled = true;
}

static void notify_watchdog(struct supervisor *supervisor)
{
    if (supervisor->has_watchdog &&
        otp_monotonic_us() - supervisor->notified_us >= supervisor->poll_us) {
        supervisor->notified_us = otp_monotonic_us();
        sd_notify(0, "WATCHDOG=1");
    }
}

/* A line end in a user's text would start another assignment. */
static void flatten(char *text)
{
    for (; *text; text++) {
        if ((unsigned char)*text < ' ')
            *text = ' ';
    }
}

static void report_status(struct supervisor *supervisor)
{
    struct api_station *api = station_api(supervisor->station);
    json_auto_t *alarms = api->alarms(api);
    const char *first = otp_json_text(json_array_get(alarms, 0), "message");
    char *status =
        otp_format("Serving on %s%s%s", supervisor->url, first ? ". " : "", first ? first : "");

    flatten(status);
    if (!otp_text_equal(status, supervisor->status))
        sd_notifyf(0, "STATUS=%s", status);
    free(supervisor->status);
    supervisor->status = status;
}

/* Returns the slot that hangs, or NULL after a signal. */
static const char *await_stop(struct supervisor *supervisor)
{
    const char *logged = NULL;

    while (!supervisor->signalled) {
        const char *hung = station_hung_slot(supervisor->station);

        if (hung && hung != logged)
            otp_log(LOG_ERR, &(struct otp_log_about){.slot = hung}, "its worker hangs");
        if (hung && supervisor->has_watchdog)
            return hung;
        logged = hung;
        supervisor->each_round(supervisor->context);
        report_status(supervisor);
        notify_watchdog(supervisor);
        await_signal(supervisor, supervisor->poll_us);
    }
    return NULL;
}

static bool drain(struct supervisor *supervisor)
{
    int64_t deadline_us = otp_monotonic_us() + DRAIN_LIMIT_US;

    station_begin_stop(supervisor->station);
    while (!station_is_drained(supervisor->station)) {
        if (otp_monotonic_us() > deadline_us)
            return false;
        notify_watchdog(supervisor);
        await_signal(supervisor, DRAIN_PERIOD_US);
    }
    return !station_hung_slot(supervisor->station);
}

bool supervise(struct station *station, const char *url, void (*each_round)(void *context),
               void *context)
{
    int64_t period_us = watchdog_us();
    bool is_short = period_us > 0 && period_us / 4 < LONGEST_PERIOD_US;
    struct supervisor supervisor = {
        .station = station,
        .url = url,
        .each_round = each_round,
        .context = context,
        .has_watchdog = period_us > 0,
        .poll_us = is_short ? period_us / 4 : LONGEST_PERIOD_US,
    };

    sd_notify(0, "READY=1");
    const char *hung = await_stop(&supervisor);
    free(supervisor.status);

    otp_log(LOG_NOTICE, NULL, "stopping, once the burns under way have finished");
    if (hung)
        sd_notifyf(0, "STATUS=Slot %s hangs. Restarting once the other burns have finished", hung);
    else
        sd_notify(0, "STOPPING=1\nSTATUS=Finishing the burns under way");

    bool drained = drain(&supervisor);
    if (hung) {
        sd_notify(0, "WATCHDOG=trigger");
        while (!supervisor.signalled)
            await_signal(&supervisor, LONGEST_PERIOD_US);
    }
    return drained;
}
