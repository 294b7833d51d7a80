/*
 * The running station: its slots, a worker for each, and the load rule between them and the queue.
 * The order of life is new, start, stop, free. Clients reach it through station_api().
 */
#pragma once

#include "api/station.h"
#include "daemon/backend/rack.h"

struct db;

/* When a slot needs a check with challenge boards, and what follows. {0} is never, and nothing. */
struct challenge_options {
    int64_t interval_ms;             /* or 0 */
    const struct otp_shifts *shifts; /* once in each of them; or NULL */
    int64_t warning_ms;
    bool stop; /* a slot whose check is overdue or wrong takes only challenge boards */
};

/* The station borrows all of these until it is freed. */
struct station_options {
    struct db *db;
    struct rack *rack;
    int64_t hang_limit_us;    /* a worker that gives no sign of life for so long is hung */
    int64_t switch_period_us; /* between readings of a busy presence switch; 0 for the default */

    const char *label_separator; /* stands for GS in a scan, or is NULL */
    unsigned retest_limit;       /* 0 for none */
    int64_t load_limit_us;       /* how long a load may wait; 0 for no limit */
    struct challenge_options challenge;
    const struct config_group *groups;
    size_t group_count;

    /* Any thread may call these. Each may be NULL. */
    void *context;
    /*
     * Something that clients can see has changed; it must not wait. `job` is 0 unless that job has
     * a new record or a new state.
     */
    void (*on_change)(void *context, int64_t job);
    /* For whatever delivers records to other systems: append to the arrays of api/station.h. */
    void (*add_deliveries)(void *context, json_t *deliveries);
    void (*add_alarms)(void *context, json_t *alarms);
    /* The interlock: gives the MES's answer. A slot's worker waits for it. */
    json_t *(*ask_mes)(void *context, const json_t *question, struct otp_error *error);
};

struct station;

/* Reads what the last daemon left, and touches no line. */
struct station *station_new(const struct station_options *options, struct otp_error *error);

/* Returns once each slot is ready, but for those that have an interrupted burn to look into. */
OTP_MUST_CHECK bool station_start(struct station *station, struct otp_error *error);

struct api_station *station_api(struct station *station);

/* What a slot's worker does for station_run_task(). */
struct slot_task {
    const char *name;   /* shown as the slot's step */
    const char *serial; /* a statement that this board is in the slot, or NULL */
    /* `serial` is that of the latest board in the slot, or NULL. Leave both relays open. */
    void (*perform)(const struct otp_fixture *fixture, const char *serial, void *context);
    void *context;
};

/*
 * Has an idle slot, disabled or not, run a task, and waits for it. The slot shows as running
 * meanwhile, and keeps its load unless the task names another board. Fails with "unknown_slot",
 * "slot_running", "serial_running", "stopping", or as the rack does.
 */
OTP_MUST_CHECK bool station_run_task(struct station *station, const char *slot,
                                     const struct slot_task *task, struct otp_error *error);

/* The id of a slot whose worker is hung, or NULL. Waiting for the disk is not hanging. */
const char *station_hung_slot(struct station *station);

/* Starts nothing more, and aborts each attempt that has not reached its burn. It does not wait. */
void station_begin_stop(struct station *station);

/* Whether each slot is at rest with its result stored, or is hung. */
bool station_is_drained(struct station *station);

/* Ends the threads: it waits for any attempt, so drain first. Accepts NULL. */
void station_free(struct station *station);
