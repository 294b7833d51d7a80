/*
 * Admission: may this board run, and as what? Every such rule is in this folder, once. The other
 * files only ask, and carry out the answer: a run, a wait or a refusal.
 *
 *   scan.c        what a scan means, given the scans before it
 *   job.c         whether a job suits the station and its recipe
 *   panel.c       which board of a panel is in which slot
 *   slot.c        whether a slot can take a board, and what a load still waits for
 *   plan.c        which order a board runs under
 *   challenge.c   what a challenge board may do, and whether a slot needs its check
 *   interlock.c   what the MES says to that
 */
#pragma once

#include "daemon/station/slot.h"

/* Those of scan.c, job.c and panel.c are called unlocked. */

struct scan_decision {
    enum api_scan_outcome outcome; /* API_SCAN_STARTED means: load it */
    struct slot *slot;             /* what the scan chose, or is for; each may be NULL */
    const struct group *group;
    char serial[OTP_SERIAL_LIMIT + 1]; /* of the board or the panel, or "" */
    const struct slot *earlier;        /* where that serial was last, or NULL */
    struct db_plan retry; /* what it would run again, or none; the caller releases it */
    struct otp_error refusal;
};

/* `now` is in milliseconds. It moves the scanner on, and changes nothing else. */
void admission_scan(struct station *station, const struct api_scan *scan, int64_t now,
                    struct api_scanner *scanner, struct scan_decision *decision);

/* Checks a job's units, and pins its version. `member` is as in api/station.h. */
OTP_MUST_CHECK bool admission_check_job(struct station *station, struct db_job_request *job,
                                        char **member, struct otp_error *error);

/* Fills in what the client said of a board. A scan is parsed, and may be a "bad_label". */
OTP_MUST_CHECK bool admission_read_board(struct station *station, const struct api_board *board,
                                         struct load *load, struct otp_error *error);

/* The same for each slot of the group. The load of a skipped position gets no serial. */
OTP_MUST_CHECK bool admission_read_panel(struct station *station, const struct group *group,
                                         const struct api_panel *panel, struct load *loads,
                                         struct otp_error *error);

/* slot.c. These are called locked. */

/* Whether the slot can take this board now. */
OTP_MUST_CHECK bool admission_check_slot(const struct slot *slot, const char *serial,
                                         struct otp_error *error);

/* A board that was scanned under a closed switch stays there, though it may have been refused. */
void admission_note_scanned(struct slot *slot, const char *serial);

/* Whether the slot can run a task. `serial` is the board that is said to be in it, or NULL. */
OTP_MUST_CHECK bool admission_check_task(const struct slot *slot, const char *serial,
                                         struct otp_error *error);

/* Whether the slot's load or verdict must go, after a load of this serial, or NULL, was refused. */
bool admission_is_contradicted(const struct slot *slot, const char *serial);

/* Fails with "load_expired" if the slot's load has waited too long. */
OTP_MUST_CHECK bool admission_check_age(const struct slot *slot, struct otp_error *error);

/* Whether a load that has a plan waits for nothing more. `why` may be NULL. */
bool admission_is_clear(const struct slot *slot, struct otp_error *why);

/* Whether the MES's answer is all that the load still waits for. */
bool admission_must_ask(const struct slot *slot);

/* plan.c and interlock.c. Those that read the database or ask the MES are called unlocked. */

/*
 * Chooses among the serial's orders. A `retest_limit` of 0 is none. Unless `detail` is NULL, a
 * failure may set it to a slot's `note_detail`, which the caller frees.
 */
OTP_MUST_CHECK bool admission_choose(struct db *db, const char *slot, const struct load *load,
                                     unsigned retest_limit, struct db_plan *plan, char **detail,
                                     struct otp_error *error);

/* The same, and checks that the plan suits the slot, the board and its label. */
OTP_MUST_CHECK bool admission_plan(const struct slot *slot, const struct load *load,
                                   struct db_plan *plan, char **detail, struct otp_error *error);

/* Whether any operator's scan of this board in this slot would run its last unit again. */
bool admission_would_retry(const struct slot *slot, const char *serial);

/* Whether a scan offers a retry after an attempt that ended so. */
bool admission_is_worth_retry(enum otp_verdict verdict, const char *code);

/* Whether a load that got this error may wait for another order. Any other is a refusal. */
bool admission_may_wait(const struct otp_error *error);

/* Whether two plans give a board the same, for the same order. */
bool admission_same_plan(const struct db_plan *a, const struct db_plan *b);

/* Fails with "serial_held" unless a serial with this hold, or NULL, may run in this mode. */
OTP_MUST_CHECK bool admission_check_hold(const char *serial, const char *reason, enum otp_mode mode,
                                         struct otp_error *error);

/* Asks the MES, and returns its yes for the record. Fails with "mes_refused" or "mes_no_answer". */
json_t *admission_ask_mes(const struct slot *slot, const struct load *load, char **detail,
                          struct otp_error *error);

/* challenge.c. These are called unlocked. */

struct db_checks;

enum challenge_level {
    CHALLENGE_NONE, /* no challenge board suits the slot */
    CHALLENGE_OK,
    CHALLENGE_DUE_SOON,
    CHALLENGE_OVERDUE,
    CHALLENGE_WRONG,
};

struct challenge_state {
    enum challenge_level level;
    bool stops;             /* the slot takes only challenge boards */
    int64_t due_at;         /* INT64_MAX for never; 0 if no check counts */
    const char *to_scan[2]; /* serials, borrowed from the checks; or NULL */
    int64_t record;         /* of the wrong check */
};

/* Times are in milliseconds since 1970. */
struct challenge_state admission_challenge_state(const struct slot *slot,
                                                 const struct db_checks *checks, int64_t now);

/* Says what to do, for a level above CHALLENGE_OK. */
void admission_describe_challenge(const struct slot *slot, const struct challenge_state *state,
                                  int64_t now, struct otp_error *why);

bool admission_checks_fall_due(const struct challenge_options *options);

/* Whether a probe, a sequence or the check of a slot may touch this board. */
OTP_MUST_CHECK bool admission_check_task_board(struct db *db, const char *serial,
                                               struct otp_error *error);

/* For the files of this folder */

struct db_orders;

bool admission_burns(enum otp_mode mode);

/* Fails with "challenge_board" if `registered` is a plan, and `order` is NULL or not that check. */
OTP_MUST_CHECK bool admission_check_challenge(const struct db_plan *registered,
                                              const struct db_order *order,
                                              struct otp_error *error);

/* Whether the slot takes other boards than challenge boards. */
OTP_MUST_CHECK bool admission_check_proven(const struct slot *slot, struct otp_error *error);

/* Whether the text is the label of one of the station's slots or groups. */
bool admission_is_place(struct station *station, const char *label);

/* The run that a new scan of this serial offers again, or none. */
void admission_offer_retry(const struct db_orders *orders, const char *serial,
                           struct db_plan *plan);

OTP_MUST_CHECK bool admission_check_bus(const struct slot *slot, const struct otp_recipe *recipe,
                                        enum otp_mode mode, struct otp_error *error);
/* Fails with "no_instrument", whatever keeps the slot from the recipe's calibration. */
OTP_MUST_CHECK bool admission_check_bench(const struct slot *slot, const struct otp_recipe *recipe,
                                          struct otp_error *error);

OTP_MUST_CHECK bool admission_check_unit(const struct db_plan *plan, const struct db_recipe *recipe,
                                         struct otp_error *error);
