/* The plan of one board: a unit of a job, or what the standing order would make of it. */
#pragma once

#include "db/recipes.h"
#include "lib/flow/attempt.h"

/* What a job, or the standing order, says of all its boards. The last three may be NULL. */
struct db_order {
    const char *recipe;
    int64_t version; /* in a request, it may be DB_LATEST_APPROVED */
    enum otp_mode mode;
    const char *work_order, *lot, *operator_name;
};

/* Where a job comes from. {0} is a job that was posted. */
struct db_origin {
    bool standing_order;
    int64_t retry_of; /* the first job, whose `standing_order` a retry keeps; or 0 */
    bool challenge;   /* the run is the check of a challenge board */
};

/* All that is needed to run one board. {0} is no plan. */
struct db_plan {
    const char *serial;
    struct db_order order;
    const char *ordered_by; /* a token's name, or NULL */
    int64_t job, unit;      /* 0 if the station is to make a job for it */
    struct db_origin origin;
    bool cancelled; /* the unit was, or its job was before the unit had passed */
    bool released;  /* see db/holds.h */

    /* The unit's own. Each may be NULL. */
    const char *slot;
    const json_t *settings;
    const char *data;
    const char *panel;
    unsigned position; /* in the panel, from 1 */

    json_t *row; /* owns what the other members point to */
};

#define db_auto_plan __attribute__((cleanup(db_plan_release))) struct db_plan

/* The plan of a unit that was just stored, with no query. It lacks the operator and the unit's own.
 */
struct db_plan db_plan_of_order(const char *serial, const struct db_order *order, int64_t job,
                                int64_t unit);

struct db_plan db_plan_copy(const struct db_plan *plan);
void db_plan_release(struct db_plan *plan);

/* Takes the plan's recipe from the cache, as db_recipe_acquire() does. */
const struct db_recipe *db_plan_recipe(struct db *db, const struct db_plan *plan,
                                       struct otp_error *error);

/* Whether the plan's recipe may still run in its mode. Fails as db_job_create() does. */
OTP_MUST_CHECK bool db_plan_check_recipe(struct db *db, const struct db_plan *plan,
                                         struct otp_error *error);

/* The unit that the plan gave, or gives, to an attempt that starts at this time. */
struct otp_unit *db_plan_unit(const struct db_plan *plan, const struct db_recipe *recipe,
                              int64_t started_at, struct otp_error *error);
