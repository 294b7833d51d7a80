/*
 * What the API needs from the running station. The daemon fills in the table, so includes point
 * one way. Any HTTP thread may call any of these; none waits for a board unless it says so.
 * Each json_t that is returned is a new reference, or NULL with `error` filled in.
 */
#pragma once

#include "api/loads.h"
#include "db/jobs.h"

struct otp_sequence;

struct api_station {
    /* Arrays of "Slot" and of "Group", as openapi.json describes them. */
    json_t *(*slots)(struct api_station *station);
    json_t *(*groups)(struct api_station *station);

    /* [{"code", "severity", "message", "slot", "values"}] */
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
    json_t *(*cancel_unit)(struct api_station *station, int64_t job, const char *serial,
                           const char *actor, struct otp_error *error);

    /* db_hold() and db_hold_all(), and each stops what that forbids. */
    bool (*hold)(struct api_station *station, const char *serial, const char *reason,
                 const char *actor, struct otp_error *error);
    bool (*hold_all)(struct api_station *station, const json_t *serials, const char *reason,
                     const char *actor, struct otp_error *error);

    /* Takes one scan, and makes the load if it completes one. It moves `scanner` on. */
    void (*scan)(struct api_station *station, const struct api_scan *scan,
                 struct api_scanner *scanner, const struct api_loader *loader,
                 struct api_scan_reply *reply);

    /* Loads all or none, and returns the group's slots. */
    json_t *(*load_group)(struct api_station *station, const char *group,
                          const struct api_panel *panel, const struct api_loader *loader,
                          struct otp_error *error);

    /* These return the slot. */
    json_t *(*load)(struct api_station *station, const char *slot, const struct api_board *board,
                    const struct api_loader *loader, struct otp_error *error);
    json_t *(*unload)(struct api_station *station, const char *slot, struct otp_error *error);
    json_t *(*disable)(struct api_station *station, const char *slot, const char *reason,
                       const char *actor, struct otp_error *error);
    json_t *(*enable)(struct api_station *station, const char *slot, const char *actor,
                      struct otp_error *error);
    json_t *(*reset_cycles)(struct api_station *station, const char *slot, const char *actor,
                            struct otp_error *error);

    /*
     * These three wait for the board, and return a report: see "Probe" in openapi.json. `serial`
     * says which board is in the slot, and may be NULL. They fail with "unknown_slot",
     * "slot_running", "serial_running" or "wrong_bus". The second sets the sequence's callbacks.
     */
    json_t *(*probe)(struct api_station *station, const char *slot, const char *serial,
                     const char *actor, struct otp_error *error);
    json_t *(*sequence)(struct api_station *station, const char *slot, const char *serial,
                        struct otp_sequence *sequence, const char *actor, struct otp_error *error);
    json_t *(*check)(struct api_station *station, const char *slot, const char *serial,
                     unsigned cells, const char *actor, struct otp_error *error);

    /* Tells the workers that the standing order, or another order, has changed. */
    void (*wake)(struct api_station *station);

    /* The same for the challenge boards. `registered` is from db_challenge_register(), or NULL. */
    void (*challenges_changed)(struct api_station *station, const json_t *registered);
};
