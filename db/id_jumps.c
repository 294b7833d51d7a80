#include "db/private/id_jumps.h"

#include <sys/param.h>

#include "db/private/rows.h"
#include "lib/base/log.h"
#include "lib/base/text.h"

/* A computer with no clock of its own starts in 1970. The backup's latest time then stands in. */
static int64_t id_after_restore(struct sql *sql)
{
    int64_t now = otp_time_now();
    int64_t latest =
        sql_int(sql, "SELECT max(ifnull((SELECT logged_at FROM audit ORDER BY id DESC), 0),"
                     " ifnull((SELECT finished_at FROM records ORDER BY id DESC), 0))");
    int64_t unused = sql_int(sql, "SELECT max(" DB_NEXT_ID("records") "," DB_NEXT_ID(
                                      "jobs") "," DB_NEXT_ID("units") "," DB_NEXT_ID("audit") ")");

    if (now < latest)
        otp_log(LOG_WARNING, NULL,
                "This computer's clock is behind the backup. If the backup was restored before, "
                "ids may be used twice: set the clock, and restore it again.");
    return MAX(MAX(now, latest), unused);
}

/* The audit log's later entries follow this one. */
void db_ids_jump(struct sql *sql, const char *backup, const json_t *detail)
{
    int64_t next_id = id_after_restore(sql);

    sql_run(sql,
            "REPLACE INTO id_jumps (last_record, next_id)"
            " SELECT ifnull(max(id), 0), ? FROM records",
            SQL_INT(next_id));
    db_audit_write_at(sql, next_id, NULL, "backup.restore", backup, json_deep_copy(detail));
}

int64_t db_restored_at(struct sql *sql)
{
    return sql_int(sql, "SELECT max(next_id) FROM id_jumps");
}

int64_t db_records_rank(struct sql *sql, int64_t id)
{
    return id - sql_int(sql,
                        "SELECT sum(next_id - last_record - 1) FROM id_jumps WHERE next_id <= ?",
                        SQL_INT(id));
}

int64_t db_records_count(struct sql *sql)
{
    return db_records_rank(sql, sql_int(sql, "SELECT max(id) FROM records"));
}

json_t *db_id_jumps(struct sql *sql)
{
    return sql_array(sql, "SELECT last_record AS \"from\", next_id AS \"to\" FROM id_jumps"
                          " WHERE next_id <= (SELECT max(id) FROM records) ORDER BY last_record");
}
