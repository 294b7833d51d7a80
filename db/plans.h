/* What has been ordered for a board, from the queue and from the standing order. */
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

/* All that is needed to run one board. {0} is no plan. */
struct db_plan {
    const char *serial;
    struct db_order order;
    int64_t job, unit; /* 0 under the standing order */

    /* The unit's own. Each may be NULL. */
    const char *slot;
    const json_t *settings;
    const char *data;

    json_t *row; /* owns what the other members point to */
};

#define db_auto_plan __attribute__((cleanup(db_plan_release))) struct db_plan

struct db_plan db_plan_copy(const struct db_plan *plan);
void db_plan_release(struct db_plan *plan);

/* Takes the plan's recipe from the cache, as db_recipe_acquire() does. */
const struct db_recipe *db_plan_recipe(struct db *db, const struct db_plan *plan,
                                       struct otp_error *error);

/* The unit that the plan gave, or gives, to an attempt that starts at this time. */
struct otp_unit *db_plan_unit(const struct db_plan *plan, const struct db_recipe *recipe,
                              int64_t started_at, struct otp_error *error);

/* All that is ordered for one serial, at one moment. Admission chooses among these. */
struct db_orders {
    struct db_plan *queued; /* oldest first */
    size_t queued_count;
    struct db_plan standing;
};

#define db_auto_orders __attribute__((cleanup(db_orders_release))) struct db_orders

/* `orders` starts as {0}, and must be released after a failure too. */
OTP_MUST_CHECK bool db_orders_read(struct db *db, const char *serial, struct db_orders *orders,
                                   struct otp_error *error);
void db_orders_release(struct db_orders *orders);
