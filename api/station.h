/*
 * What the API needs from the running station. The daemon fills in the table, so includes point
 * one way. Any HTTP thread may call any of these; none waits for a board unless it says so.
 * Each json_t that is returned is a new reference, or NULL with `error` filled in.
 */
#pragma once

#include "db/jobs.h"

struct otp_sequence;

struct api_station {
    /*
     * [{"id", "state", "buses", "serial", "job", "step", "percent", "note", "cycles",
     *   "disabled_reason", "result": {"record", "verdict", "code", "message", "advice"}}],
     * with null for what does not apply. `note` says what a loaded slot is waiting for.
     */
    json_t *(*slots)(struct api_station *station);

    /* [{"code", "severity", "message", "slot"}]: disk, slots out of service, undelivered results */
    json_t *(*alarms)(struct api_station *station);

    /* [{"kind", "name", "backlog", "last_error"}] for each webhook and mirror */
    json_t *(*deliveries)(struct api_station *station);

    /*
     * Admits and stores a job, and makes its loads: all or nothing. A repeated idempotency key
     * gives the first job and no new load. Fails as admission and db_job_create() do. If one member
     * of the request is at fault, `*member` becomes its name, for the caller to free.
     */
    json_t *(*submit)(struct api_station *station, const struct db_job_request *job, char **member,
                      struct otp_error *error);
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
