/*
 * What the API needs from the running station. The daemon fills in the table, so includes point
 * one way. Any HTTP thread may call any of these; none waits for a board unless it says so.
 * Each json_t that is returned is a new reference, or NULL with `error` filled in.
 */
#pragma once

#include <jansson.h>

#include "lib/base/error.h"

struct otp_sequence;

struct api_station {
    /*
     * [{"id", "state", "buses", "serial", "job", "step", "percent", "note", "cycles",
     *   "disabled_reason", "result": {"record", "verdict", "code", "message", "advice"}}],
     * with null for what does not apply. `note` says what a loaded slot is waiting for.
     */
    json_t *(*slots)(struct api_station *station);
    bool (*has_slot)(struct api_station *station, const char *slot);

    /* [{"code", "severity", "message", "slot"}]: disk, slots out of service, undelivered results */
    json_t *(*alarms)(struct api_station *station);

    /* [{"kind", "name", "backlog", "last_error"}] for each webhook and mirror */
    json_t *(*deliveries)(struct api_station *station);

    /*
     * Stores a job that the API has checked, and makes its loads: all or nothing. `job` is as
     * db_job_create() takes it. A repeated idempotency key gives the first job and no new load.
     * Fails with "unknown_slot", "slot_running", "slot_disabled", "serial_running", "wrong_bus"
     * or as db_job_create() does.
     */
    json_t *(*submit)(struct api_station *station, const json_t *job, struct otp_error *error);
    json_t *(*cancel)(struct api_station *station, int64_t job, const char *actor,
                      struct otp_error *error);

    /* These return the slot. `serial` is clean. */
    json_t *(*load)(struct api_station *station, const char *slot, const char *serial,
                    const char *actor, struct otp_error *error);
    json_t *(*unload)(struct api_station *station, const char *slot, struct otp_error *error);
    json_t *(*disable)(struct api_station *station, const char *slot, const char *reason,
                       const char *actor, struct otp_error *error);
    json_t *(*enable)(struct api_station *station, const char *slot, const char *actor,
                      struct otp_error *error);
    json_t *(*reset_cycles)(struct api_station *station, const char *slot, const char *actor,
                            struct otp_error *error);

    /*
     * These two wait for the board, and return a report: see "Probe" in openapi.json. `serial` says
     * which board is in the slot, and may be NULL. They fail with "unknown_slot", "slot_running",
     * "serial_running" or "wrong_bus". The second sets the sequence's callbacks.
     */
    json_t *(*probe)(struct api_station *station, const char *slot, const char *serial,
                     const char *actor, struct otp_error *error);
    json_t *(*sequence)(struct api_station *station, const char *slot, const char *serial,
                        struct otp_sequence *sequence, const char *actor, struct otp_error *error);

    /* Tells the workers that the standing order has changed. */
    void (*wake)(struct api_station *station);
};
