/* The facts that admission decides on. They are read at one moment, and no rule is applied. */
#pragma once

#include "db/plans.h"

struct db_plans {
    struct db_plan *items; /* oldest first */
    size_t count;
};

/* All that is, or was, ordered for one serial. Any of the plans may be none. */
struct db_orders {
    struct db_plans queued;
    struct db_plan standing;
    struct db_plan challenge;    /* its check, if it is a challenge board */
    struct db_plan last_posted;  /* its latest ended unit of a posted job, since its release */
    struct db_plan last_to_burn; /* the same, among the units whose mode burns */

    struct db_plan last_run; /* the unit of its latest record */
    enum otp_verdict last_verdict;
    char *last_code;
    bool cancelled_since; /* a later unit than that was cancelled */

    unsigned failures; /* verdicts of "fail" since its release */
    char *hold_reason; /* NULL unless it is held */

    /* Under a standing order, for a serial that no unit has had: the same in upper or lower case,
     * if that is queued, held or a challenge board. Else NULL. */
    char *other_case;
};

#define db_auto_plans  __attribute__((cleanup(db_plans_release))) struct db_plans
#define db_auto_orders __attribute__((cleanup(db_orders_release))) struct db_orders

/* The results start as {0}, and must be released after a failure too. */
OTP_MUST_CHECK bool db_orders_read(struct db *db, const char *serial, struct db_orders *orders,
                                   struct otp_error *error);

/* Reads only what can bar a run: `hold_reason` and `challenge`. */
OTP_MUST_CHECK bool db_orders_bars(struct db *db, const char *serial, struct db_orders *orders,
                                   struct otp_error *error);

/* The queued units that name this panel. */
OTP_MUST_CHECK bool db_orders_of_panel(struct db *db, const char *panel, struct db_plans *units,
                                       struct otp_error *error);

void db_plans_release(struct db_plans *plans);
void db_orders_release(struct db_orders *orders);

/* Whether the text is a panel, or a work order or a lot that is in use now, and no unit's serial.
 */
OTP_MUST_CHECK bool db_is_order_name(struct db *db, const char *text, bool *is_name,
                                     struct otp_error *error);

/* Whether a work order or a lot is stored with just this text. */
OTP_MUST_CHECK bool db_has_order_name(struct db *db, const char *text, bool *stored,
                                      struct otp_error *error);
