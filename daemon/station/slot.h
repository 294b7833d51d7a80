/*
 * The inside of the station, for the files that make it up:
 *
 *   station.c  its life            requests.c       what clients ask   worker.c   a slot's thread
 *   slot.c     a slot's states     load_requests.c  their loads        attempt.c  start to record
 *   loads.c    the load rule       submit.c         a job's loads      bringup.c  its tasks
 *   watch.c    switches and disk   view.c           what clients see   admission/ what may run
 *
 * One lock guards all that changes. It is not held across a query, a write, a device or the log;
 * only across db_healthy(), which asks the file system for its free space. A request that has to
 * consult the database between checking a slot and changing it reserves the slot instead, which
 * holds up only other requests for that slot.
 *
 * Unless it says otherwise, a function here is called with the lock held. One that "may unlock"
 * returns with the lock held again.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "daemon/station/station.h"
#include "db/attempts.h"
#include "lib/hw/wiring.h"
#include "lib/recipe/label.h"

/* slot.c lists the transitions. */
enum slot_state {
    SLOT_EMPTY,
    SLOT_LOADED,
    SLOT_STARTING, /* clients see this and the next two as "running" */
    SLOT_ATTEMPTING,
    SLOT_STORING,
    SLOT_DONE,
};

/* A statement that this board is in this slot. It stays with the slot until the board is gone. */
struct load {
    /* What was said. All but the serial may be NULL or 0. */
    char *serial;
    char *actor;
    char *scan; /* of the board's label, or else of its panel's */
    bool has_label;
    struct otp_label label;
    char *panel;
    unsigned position;
    bool retry, may_rework, verify_only;
    int64_t unit;    /* it is for this unit, and no other */
    int64_t made_us; /* this also tells it from the slot's other loads */

    struct db_plan plan; /* what it is to run, once admission has found that */
    json_t *permit;      /* the MES's yes to that plan */
    int64_t job;         /* the plan's, or the one that was made for it */
    int64_t attempt;     /* its number, once it has started */

    bool look_again; /* the orders have changed since its plan was chosen */
    bool deferred;   /* the disk refused to start it; the watch lets it try again */
    bool seated;     /* a simulated rack has put the board in */
};

#define auto_load __attribute__((cleanup(load_release))) struct load

struct presence {
    bool known;      /* it has been steady since the start */
    bool closed;     /* debounced */
    bool reading;    /* the latest */
    unsigned streak; /* of readings like it */
};

/* What the station knows of a slot's `disabled_reason`, if that is its own. */
struct disabling {
    const struct otp_cause *cause; /* the last of `errors` fixture errors in a row; or NULL */
    int64_t errors;
    bool cannot_open;
};

/* A call of station_run_task(). */
struct task_call {
    const struct slot_task *task;
    struct otp_error *error;
    bool ended, performed;
};

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): members are grouped by owner */
struct slot {
    struct station *station;
    size_t index;
    const struct rack_slot *config;

    enum slot_state state;
    struct load load;
    char *last_serial; /* outlasts its load, since the board may still be in */
    char *occupant;    /* the same, for a board that ran or was scanned, until its switch opens */
    struct otp_error note; /* its code is NULL if there is none */
    char *note_detail; /* the MES's or a hold's reason, or the right slot; NULL if it has none */
    json_t *result;    /* while it is done */
    enum otp_verdict verdict;
    bool retry_offered;
    int64_t last_record;
    int64_t cycles;
    char *disabled_reason;
    struct disabling disabling;
    struct presence presence;

    bool reserved;
    const char *reserved_serial; /* the one about to be loaded here, or NULL */
    bool board_left;             /* its switch has opened since it was reserved */

    /* Of the run under way */
    const char *step;
    unsigned percent;
    const struct otp_cause *stop; /* why it should not go on to burn */
    bool pulled;                  /* its switch has opened */
    struct db_attempt *interrupted;
    struct task_call *task_call;

    /* The worker's */
    pthread_t thread;
    bool has_thread;
    pthread_cond_t work;
    const struct otp_fixture *fixture; /* NULL until it is open */
    bool should_open;
    _Atomic int64_t hung_at_us; /* when it counts as hung; 0 while it rests or waits for the disk */
};

/* Slots that take one panel, in the order of its positions. */
struct group {
    const char *id;
    struct slot *slots[CONFIG_MAX_SLOTS];
    size_t slot_count;
};

struct station {
    struct api_station api;
    struct station_options options;
    struct otp_wiring crossed_bus_guard;

    pthread_mutex_t lock;
    pthread_cond_t settled; /* a reservation has ended, or a slot's state has changed */
    struct slot slots[CONFIG_MAX_SLOTS];
    size_t slot_count;
    struct group *groups;
    size_t group_count;
    _Atomic bool had_challenge_boards; /* until then, a view need not ask the database */
    bool stopping;
    bool ending;

    pthread_t watch;
    bool has_watch;
    pthread_cond_t watch_work;
};

/* NOLINTBEGIN(bugprone-macro-parentheses): `each` is a name to declare */
#define for_each_slot(each, owner)                                                                 \
    for (struct slot *each = (owner)->slots; (each) < (owner)->slots + (owner)->slot_count;        \
         (each)++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* station.c. The first four need no lock. */

struct station *station_of(struct api_station *api);
struct slot *station_find_slot(struct station *station, const char *id, struct otp_error *error);
const struct group *station_find_group(struct station *station, const char *id,
                                       struct otp_error *error);
void station_announce(const struct station *station, int64_t job);

void station_lock(struct station *station);
void station_unlock(struct station *station);

/* Waits for `condition`, until the monotonic `deadline_us` at most. False if that has come. */
bool station_wait_until(struct station *station, pthread_cond_t *condition, int64_t deadline_us);

/* slot.c */

void slot_enter(struct slot *slot, enum slot_state state);

bool slot_is_running(const struct slot *slot);
OTP_MUST_CHECK bool slot_check_idle(const struct slot *slot, struct otp_error *error);
bool slot_is_hung(const struct slot *slot); /* needs no lock */

/* A "slot_disabled", for a slot that is. `advice` ends its message. */
void slot_describe_disabled(const struct slot *slot, const char *advice, struct otp_error *why);

/* Tells the worker, waiting requests and clients that the slot has changed. */
void slot_changed(struct slot *slot);

/* A run that the station starts by itself has no job until it has started. It may unlock. */
void slot_await_job(struct slot *slot);

/* loads.c */

/* Where a request wants a board to be. */
struct claim {
    struct slot *slot;
    const char *serial; /* NULL if it only needs the slot to itself */
};

/*
 * Reserves all of the slots or none. With a serial, it fails unless that may be loaded there. It
 * may unlock. The serials are borrowed until loads_release().
 */
OTP_MUST_CHECK bool loads_reserve(struct station *station, const struct claim *claims, size_t count,
                                  struct otp_error *error);

/* Ends the reservations, and starts what they held up. It may unlock. */
void loads_release(struct station *station, const struct claim *claims, size_t count);

/* Notes that this board is in the slot, and voids each load that says otherwise. */
void loads_locate(struct slot *slot, const char *serial);

/* After their loads were refused: voids each load or verdict that stands for another board. */
void loads_void_contradicted(const struct claim *claims, size_t count);

/* Makes `load`, which it takes, the load of a slot that is reserved for its serial. */
void loads_place(struct slot *slot, struct load *load);

/* Has each load that waits, and each offer of a retry, consult the orders again. It may unlock. */
void loads_look_again(struct station *station);

/* Starts each matched load that has nothing left to wait for. */
void loads_start_ready(struct station *station);

/* Voids the load, and leaves the slot empty. */
void loads_void(struct slot *slot);

/* The same, with a note that the board did not start, and why. */
void loads_refuse(struct slot *slot, const struct otp_error *why, const char *detail);

/* Voids a load that waits, and stops an attempt that has not reached its burn. */
void loads_withdraw(struct slot *slot, const struct otp_cause *cause);

/* These two need no lock. */
struct load load_copy(const struct load *load);
void load_release(struct load *load);

/* A slot whose record can be read is not running: lets its worker say so. It may unlock. */
void slot_catch_up(struct slot *slot);

/* The rest are called unlocked. */

void *worker_main(void *argument); /* worker.c; takes a slot */
void *watch_main(void *argument);  /* watch.c; takes the station */

json_t *submit_job(struct api_station *api, const struct db_job_request *request, char **member,
                   struct otp_error *error);
json_t *load_slot(struct api_station *api, const char *id, const struct api_board *board,
                  const struct api_loader *loader, struct otp_error *error);
json_t *load_group(struct api_station *api, const char *id, const struct api_panel *panel,
                   const struct api_loader *loader, struct otp_error *error);
void load_scan(struct api_station *api, const struct api_scan *scan, struct api_scanner *scanner,
               const struct api_loader *loader, struct api_scan_reply *reply);
void requests_fill_table(struct api_station *api);

json_t *bringup_probe(struct api_station *api, const char *id, const char *serial,
                      const char *actor, struct otp_error *error);
json_t *bringup_check(struct api_station *api, const char *id, const char *serial, unsigned cells,
                      const char *actor, struct otp_error *error);
json_t *bringup_sequence(struct api_station *api, const char *id, const char *serial,
                         struct otp_sequence *sequence, const char *actor, struct otp_error *error);

json_t *view_slot(struct slot *slot);
json_t *view_slots(struct api_station *api);
json_t *view_groups(struct api_station *api);
json_t *view_group_slots(const struct group *group);
json_t *view_alarms(struct api_station *api);
json_t *view_deliveries(struct api_station *api);
