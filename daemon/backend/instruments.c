#include "daemon/backend/instruments.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "lib/base/log.h"
#include "lib/base/values.h"

#define ROUND_MS 2000

struct entry {
    const struct config_instrument *config;
    const struct otp_profile *profile;
    struct otp_profile *own_profile; /* NULL if an earlier entry has the same */
    struct instrument_link link;
    struct otp_instrument *instrument;
    struct otp_error unsafe; /* why an output cannot be switched off; under the lock */
};

struct instruments {
    const struct config *config;
    const struct instrument_link *links;
    struct entry *entries;
    struct otp_bench *benches[CONFIG_MAX_SLOTS];

    pthread_t thread;
    bool has_thread;
    _Atomic bool stopping;
    pthread_mutex_t lock;
    pthread_cond_t wake;
};

static struct otp_stream *make_stream(const struct entry *entry, struct otp_error *error)
{
    const struct config_instrument *config = entry->config;
    unsigned port = config->address.port ? config->address.port : entry->profile->port;

    if (config->address.is_path)
        return otp_stream_device(config->address.text,
                                 config->baud ? config->baud : entry->profile->baud);
    if (!port)
        otp_error_set(error, "bad_config", "its profile has no port, so give one in the address");
    return port ? otp_stream_tcp(config->address.text, port) : NULL;
}

static void take_profile(const struct instruments *instruments, struct entry *entry,
                         struct otp_error *error)
{
    for (const struct entry *other = instruments->entries; other < entry; other++) {
        if (strcmp(other->config->profile, entry->config->profile) == 0) {
            entry->profile = other->profile;
            return;
        }
    }
    entry->own_profile = config_read_profile(instruments->config, entry->config, error);
    entry->profile = entry->own_profile;
}

static bool make_entry(struct instruments *instruments, size_t index, struct otp_error *error)
{
    const struct config *config = instruments->config;
    struct entry *entry = &instruments->entries[index];

    entry->config = &config->instruments[index];
    take_profile(instruments, entry, error);
    if (entry->profile && instruments->links)
        entry->link = instruments->links[index];
    else if (entry->profile)
        entry->link = (struct instrument_link){make_stream(entry, error), otp_clock_system()};
    if (!entry->link.stream)
        return otp_fail(error, "bad_config", "%s:%d: instrument %s: %s", config->path,
                        entry->config->line, entry->config->spec.name, error->message);
    entry->instrument =
        otp_instrument_new(&entry->config->spec, entry->profile, entry->link.stream);
    return true;
}

static bool add_span(struct instruments *instruments, struct otp_bench *bench, enum otp_role role,
                     const struct config_span *span, struct otp_error *error)
{
    const struct entry *entry = instruments->entries;
    const struct entry *end = entry + instruments->config->instrument_count;

    while (entry < end && strcasecmp(entry->config->spec.name, span->instrument) != 0)
        entry++;
    if (entry == end)
        return otp_fail(error, "bad_config", "there is no [instrument %s]", span->instrument);
    if (span->first < 0)
        return otp_bench_add(bench, role, entry->instrument, entry->profile->first_channel, error);
    for (int number = span->first; number <= span->last; number++) {
        if (!otp_bench_add(bench, role, entry->instrument, (unsigned)number, error))
            return false;
    }
    return true;
}

static bool make_bench(struct instruments *instruments, size_t index, struct otp_error *error)
{
    const struct config_slot *slot = &instruments->config->slots[index];
    struct otp_bench **bench = &instruments->benches[index];

    for (enum otp_role role = 0; role < OTP_ROLES; role++) {
        const struct config_channels *channels = &slot->instruments[role];

        for (size_t i = 0; i < channels->count; i++) {
            *bench = *bench ? *bench : otp_alloc(1, sizeof(**bench));
            if (!add_span(instruments, *bench, role, &channels->spans[i], error))
                return otp_fail(error, "bad_config", "%s:%d: slot %s: %s: %s",
                                instruments->config->path, channels->line, slot->id,
                                otp_role_names[role], error->message);
        }
    }
    return true;
}

struct instruments *instruments_new(const struct config *config,
                                    const struct instrument_link *links, struct otp_error *error)
{
    struct instruments *instruments = otp_alloc(1, sizeof(*instruments));
    bool made = true;

    instruments->config = config;
    instruments->links = links;
    instruments->entries = otp_alloc(config->instrument_count + 1, sizeof(struct entry));
    pthread_mutex_init(&instruments->lock, NULL);
    pthread_cond_init(&instruments->wake, NULL);
    for (size_t i = 0; made && i < config->instrument_count; i++)
        made = make_entry(instruments, i, error);
    for (size_t i = 0; made && i < config->slot_count; i++)
        made = make_bench(instruments, i, error);
    if (made)
        return instruments;
    instruments_free(instruments);
    return NULL;
}

const struct otp_bench *instruments_bench(const struct instruments *instruments, size_t slot)
{
    return instruments->benches[slot];
}

static bool is_running(void *context)
{
    return !((const struct instruments *)context)->stopping;
}

static void make_safe(struct instruments *instruments, struct entry *entry)
{
    const struct otp_waiter waiter = {entry->link.clock, is_running, instruments};
    struct otp_error unsafe = {0};

    if (!otp_instrument_make_safe(entry->instrument, &waiter, &unsafe) && !entry->unsafe.code &&
        is_running(instruments))
        otp_log(LOG_WARNING, NULL, "an output may be on. %s", unsafe.message);
    pthread_mutex_lock(&instruments->lock);
    entry->unsafe = unsafe;
    pthread_mutex_unlock(&instruments->lock);
}

static void *keep_outputs_off(void *context)
{
    struct instruments *instruments = context;

    while (is_running(instruments)) {
        for (size_t i = 0; i < instruments->config->instrument_count; i++)
            make_safe(instruments, &instruments->entries[i]);
        pthread_mutex_lock(&instruments->lock);
        if (is_running(instruments))
            otp_wait_until(&instruments->wake, &instruments->lock,
                           otp_monotonic_us() + OTP_MS(ROUND_MS));
        pthread_mutex_unlock(&instruments->lock);
    }
    return NULL;
}

bool instruments_start(struct instruments *instruments, struct otp_error *error)
{
    if (instruments->config->instrument_count == 0)
        return true;

    int cause = pthread_create(&instruments->thread, NULL, keep_outputs_off, instruments);
    instruments->has_thread = cause == 0;
    return instruments->has_thread ||
           otp_fail(error, "no_thread", "No thread could be started: %s.", strerror(cause));
}

void instruments_add_alarms(struct instruments *instruments, json_t *alarms)
{
    pthread_mutex_lock(&instruments->lock);
    for (size_t i = 0; i < instruments->config->instrument_count; i++) {
        const struct entry *entry = &instruments->entries[i];
        struct otp_error overdue;

        if (entry->unsafe.code)
            otp_alarm(alarms, "warning", NULL, "instrument_may_be_on",
                      "{instrument:%s}An output may be on. {detail=%s}",
                      instruments->config->instruments[i].spec.name, entry->unsafe.message);
        if (!otp_instrument_check_due(entry->instrument, &overdue))
            otp_alarm_add(alarms, "warning", NULL, &overdue);
    }
    pthread_mutex_unlock(&instruments->lock);
}

static void stop(struct instruments *instruments)
{
    pthread_mutex_lock(&instruments->lock);
    instruments->stopping = true;
    pthread_cond_signal(&instruments->wake);
    pthread_mutex_unlock(&instruments->lock);
    pthread_join(instruments->thread, NULL);
}

void instruments_free(struct instruments *instruments)
{
    if (!instruments)
        return;
    if (instruments->has_thread)
        stop(instruments);
    for (size_t i = 0; i < instruments->config->slot_count; i++)
        free(instruments->benches[i]);
    for (size_t i = 0; i < instruments->config->instrument_count; i++) {
        struct entry *entry = &instruments->entries[i];

        otp_instrument_free(entry->instrument);
        if (entry->link.stream && !instruments->links)
            entry->link.stream->close(entry->link.stream);
        otp_profile_free(entry->own_profile);
    }
    pthread_cond_destroy(&instruments->wake);
    pthread_mutex_destroy(&instruments->lock);
    free(instruments->entries);
    free(instruments);
}

static bool check_entry(const struct entry *entry, bool may_connect, FILE *report)
{
    const struct otp_waiter waiter = {.clock = entry->link.clock};
    const char *name = entry->config->spec.name;
    struct otp_error error;
    const char *found = may_connect ? otp_instrument_identify(entry->instrument, &waiter, &error)
                                    : "not asked, as a station is running";

    if (!found || !otp_instrument_check_due(entry->instrument, &error)) {
        fprintf(report, "error  %s\n", error.message);
        return false;
    }
    fprintf(report, "ok     instrument %s: %s\n", name, found);
    if (!entry->profile->tested)
        fprintf(report, "warn   instrument %s: the profile %s is untested on the instrument\n",
                name, entry->profile->name);
    return true;
}

bool instruments_check(const struct config *config, bool may_connect, FILE *report)
{
    struct otp_error error;
    struct instruments *instruments = instruments_new(config, NULL, &error);
    bool fit = instruments != NULL;

    if (!instruments)
        fprintf(report, "error  %s\n", error.message);
    for (size_t i = 0; instruments && i < config->instrument_count; i++)
        fit &= check_entry(&instruments->entries[i], may_connect, report);
    instruments_free(instruments);
    return fit;
}
