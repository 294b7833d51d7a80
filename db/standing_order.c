#include "db/standing_order.h"

#include "db/private/boards.h"
#include "db/private/rows.h"
#include "lib/base/text.h"

json_t *db_standing_order_read(struct sql *sql)
{
    json_t *order =
        sql_object(sql, "SELECT" DB_RECIPE_REFERENCE ", part, mode, work_order, lot, operator,"
                        " set_at, set_by FROM standing_order JOIN recipes ON recipes.id = recipe");

    if (!order)
        return json_null();
    json_object_set_new(order, "boards",
                        db_boards_of_work_order(sql, otp_json_text(order, "work_order")));
    return order;
}

json_t *db_standing_order_get(struct db *db, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_SLOTS);

    return db_read_result(sql, db_standing_order_read(sql), error);
}

json_t *db_standing_order_set(struct db *db, const struct db_order *order, const char *actor,
                              struct otp_error *error)
{
    if (order->mode == OTP_MODE_REWORK) {
        otp_error_set(error, "bad_request",
                      "A standing order cannot be rework. Post a job that names each board.");
        return NULL;
    }

    struct sql *sql = db_write(db, error);
    if (!sql)
        return NULL;

    int64_t recipe = db_recipe_for(sql, order, error);
    if (recipe == 0)
        return db_write_result(sql, NULL, error);

    sql_run(sql,
            "REPLACE INTO standing_order (id, recipe, mode, work_order, lot, operator, set_at,"
            " set_by) VALUES (1, ?, ?, ?, ?, ?, ?, ?)",
            SQL_INT(recipe), SQL_TEXT(otp_mode_name(order->mode)), SQL_TEXT(order->work_order),
            SQL_TEXT(order->lot), SQL_TEXT(order->operator_name), SQL_INT(otp_time_now()),
            SQL_TEXT(actor));
    db_recipe_audit(sql, recipe, actor, "standing_order.set",
                    sql_object(sql, "SELECT mode, work_order, lot, operator FROM standing_order"));
    return db_write_result(sql, db_standing_order_read(sql), error);
}

void db_standing_order_end(struct sql *sql, const char *actor)
{
    int64_t recipe = sql_int(sql, "SELECT recipe FROM standing_order");

    if (sql_run(sql, "DELETE FROM standing_order WHERE id = 1") > 0)
        db_recipe_audit(sql, recipe, actor, "standing_order.clear", NULL);
}

bool db_standing_order_clear(struct db *db, const char *actor, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return false;
    db_standing_order_end(sql, actor);
    return db_write_end(sql, true, error);
}
