#include "db/private/boards.h"

#include "db/private/record_store.h"
#include "db/private/tally.h"

json_t *db_boards_json(const struct db_boards *boards)
{
    return json_pack("{sI sI sI sI so so}", "total", (json_int_t)boards->total, "passed",
                     (json_int_t)boards->passed, "not_passed",
                     (json_int_t)(boards->total - boards->passed), "first_pass",
                     (json_int_t)boards->first_pass, "first_pass_yield",
                     db_yield_json(boards->first_pass, boards->total), "final_yield",
                     db_yield_json(boards->passed, boards->total));
}

/* `row` has the members of struct db_boards, or is NULL for none. */
static json_t *row_json(sqlite3_stmt *row)
{
    if (!row)
        return db_boards_json(&(struct db_boards){0});
    return db_boards_json(&(struct db_boards){
        sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 1), sqlite3_column_int64(row, 2)});
}

/* A job has each serial once. One damaged record must not keep a job from being read. */
json_t *db_boards_of_job(struct sql *sql, int64_t job)
{
    if (sql->failure.code)
        return json_null();

    sqlite3_stmt *row = sql_first(
        sql, "SELECT count(*), sum(passed), sum(passed) FROM output WHERE job = ?", SQL_INT(job));
    return sql_forgive_damage(sql) ? json_null() : row_json(row);
}

json_t *db_boards_of_work_order(struct sql *sql, const char *work_order)
{
    if (!work_order)
        return json_null();
    return row_json(sql_first(
        sql, "SELECT boards, boards_first_pass, boards_passed FROM work_orders WHERE name = ?",
        SQL_TEXT(work_order)));
}

struct board {
    struct sql *sql;
    const struct db_filter *filter;
    const char *serial;
};

enum end {
    FIRST,
    LAST,
};

struct found {
    int64_t id; /* 0 for none */
    bool passed;
};

/* clang-format off */
#define OF_BOARD                                                                                   \
    "SELECT id, passed FROM output WHERE serial = ?1 AND (?2 IS NULL OR verdict = ?2)"             \
    " AND (?3 = 0 OR job = ?3) AND (?4 IS NULL OR work_order = ?4) AND (?5 IS NULL OR lot = ?5)"   \
    " AND (?6 IS NULL OR recipe = ?6) AND (?7 = 0 OR version = ?7) AND (?8 IS NULL OR mode = ?8)"
/* clang-format on */

/* `verdict` may be NULL for any. */
static struct found find(const struct board *board, enum end end, const char *verdict)
{
    static const char *const queries[] = {
        [FIRST] = OF_BOARD " ORDER BY id", [LAST] = OF_BOARD " ORDER BY id DESC"};
    const struct db_filter *filter = board->filter;
    sqlite3_stmt *row =
        sql_first(board->sql, queries[end], SQL_TEXT(board->serial), SQL_TEXT(verdict),
                  SQL_INT(filter->job), SQL_TEXT(filter->work_order), SQL_TEXT(filter->lot),
                  SQL_TEXT(filter->recipe), SQL_INT(filter->version), SQL_TEXT(filter->mode));

    return (struct found){sql_int_of(row), row && sqlite3_column_int(row, 1)};
}

/* An open contact reads next to nothing, which tells nothing of how the boards vary. */
static bool had_open_contact(struct sql *sql, int64_t record)
{
    sqlite3_stmt *row =
        sql_first(sql, "SELECT measurements FROM records WHERE id = ?", SQL_INT(record));
    struct db_sample sample;

    for (size_t i = 0; row && db_sample_at(row, 0, i, &sample); i++) {
        if (sql_int(sql,
                    "SELECT unit = 'mV' AND low_limit > 0 AND ? < low_limit / 10 FROM series"
                    " WHERE id = ?",
                    SQL_REAL(sample.value), SQL_INT(sample.series)))
            return true;
    }
    return false;
}

/* A failure that a retest did not repeat may have been a bad contact too. */
static bool is_measured(const struct board *board, int64_t record)
{
    int64_t first_pass = find(board, FIRST, "pass").id;

    if (first_pass)
        return first_pass == record;
    return find(board, LAST, "fail").id == record && !had_open_contact(board->sql, record);
}

struct db_board_role db_board_role(struct sql *sql, const struct db_filter *filter, int64_t record)
{
    sqlite3_stmt *row = sql_first(
        sql, "SELECT serial, passed, attempt = 1 FROM output WHERE id = ?", SQL_INT(record));

    if (!row)
        return (struct db_board_role){0};

    const struct board board = {sql, filter, sql_text(row, 0)};
    bool passed = sqlite3_column_int(row, 1);
    bool is_first = sqlite3_column_int(row, 2) || find(&board, FIRST, NULL).id == record;
    struct db_board_role role = {
        .is_output = true,
        .is_measured = (is_first && passed) || is_measured(&board, record),
    };

    if (is_first)
        role.counted = (struct db_boards){1, passed, find(&board, LAST, NULL).passed};
    return role;
}
