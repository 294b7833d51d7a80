/*
 * One SQLite connection, which one thread uses at a time.
 *
 * Failure is sticky: after the first, every statement does nothing and finds no rows, and the end
 * of the transaction reports it. So a run of statements needs no check after each.
 *
 * Statements are cached by the address of their text, which must be a literal. In the JSON of a
 * row, a column named "a.b" is the member b of the object a, an integer named "at" or "..._at" is a
 * time, and a name may end in ":json" or ":bool" to have the value converted.
 */
#pragma once

#include <sqlite3.h>

#include "db/db.h"

#define SQL_STATEMENT_LIMIT 512

/* Long enough for another process's short transaction, such as that of --new-token. */
#define SQL_BUSY_LIMIT_MS 2000

struct sql {
    sqlite3 *sqlite;
    struct otp_error failure; /* its code is NULL while all is well */
    bool failure_is_damage;
    _Atomic bool *met_damage;        /* set when it does; may be NULL */
    const struct otp_signer *signer; /* of the audit entries that it writes; may be NULL */
    bool holds_checkpoint_lock;      /* see db/engine/wal.h */
    struct {
        const char *text;
        sqlite3_stmt *statement;
    } cache[SQL_STATEMENT_LIMIT];
};

struct sql_value {
    enum {
        SQL_END,
        SQL_IS_INT,
        SQL_IS_REAL,
        SQL_IS_TEXT,
        SQL_IS_BLOB,
        SQL_IS_JSON
    } kind;
    int64_t integer;
    double real;
    const void *pointer; /* borrowed while the statement is in use */
    size_t length;
};

/* clang-format off */
#define SQL_INT(value)        {.kind = SQL_IS_INT, .integer = (int64_t)(value)}
#define SQL_REAL(value)       {.kind = SQL_IS_REAL, .real = (value)} /* a NaN is NULL */
#define SQL_TEXT(text)        {.kind = SQL_IS_TEXT, .pointer = (text)}
#define SQL_BLOB(bytes, size) {.kind = SQL_IS_BLOB, .pointer = (bytes), .length = (size)}
#define SQL_JSON(value)       {.kind = SQL_IS_JSON, .pointer = (value)} /* as text; null is NULL */
#define SQL_VALUES(...)       (const struct sql_value[]){__VA_ARGS__ __VA_OPT__(,) {.kind = SQL_END}}
/* clang-format on */

/* Sets SQLite up for threads of different priorities, unless it is in use already. */
void sql_init(void);

/*
 * Opens a file that exists. It has to be closed even if `failure` is set. The connection makes no
 * checkpoint by itself, and has the functions sha256(text) and unpack(blob, dictionary).
 */
void sql_open(struct sql *sql, const char *path, unsigned cache_kib);
void sql_close(struct sql *sql);

#define sql_auto __attribute__((cleanup(sql_close))) struct sql

/* Whether the database is in WAL mode. A backup is not. */
bool sql_has_wal(struct sql *sql);

/* `which` is SQLITE_FCNTL_FILE_POINTER for the database, or _JOURNAL_POINTER for its log. */
sqlite3_file *sql_file(struct sql *sql, int which);

/* Begins a transaction that takes its snapshot now, and not at its first query. */
void sql_begin_read(struct sql *sql);

/* Ends every query and the transaction, if there is one, and clears the failure. */
void sql_rollback(struct sql *sql);

/* Runs statements that are not worth keeping. */
void sql_script(struct sql *sql, const char *text);

/* Notes a result code of SQLite, and returns whether all is still well. */
bool sql_check(struct sql *sql, int code);

/* Notes that what was stored cannot be right. */
void sql_damaged(struct sql *sql, const char *what);

/* Clears a failure that is damage, so that a reader can go on past it. Returns whether it was. */
bool sql_forgive_damage(struct sql *sql);

void sql_end_queries(struct sql *sql);

/* Ends every query, and clears the failure. Returns false, and fills in `error`, if it had one. */
bool sql_settle(struct sql *sql, struct otp_error *error);

/* Starts a query, for sql_step(). */
#define sql_query(sql, text, ...) sql_bind(sql, text, SQL_VALUES(__VA_ARGS__))
sqlite3_stmt *sql_bind(struct sql *sql, const char *text, const struct sql_value *values);
bool sql_step(struct sql *sql, sqlite3_stmt *query);

/* A query that stands on its first row, or NULL if it has none. */
#define sql_first(sql, ...) sql_first_of(sql, sql_query(sql, __VA_ARGS__))
sqlite3_stmt *sql_first_of(struct sql *sql, sqlite3_stmt *query);

/* Runs a statement, and returns how many rows it changed. */
#define sql_run(sql, ...) sql_run_of(sql, sql_query(sql, __VA_ARGS__))
int64_t sql_run_of(struct sql *sql, sqlite3_stmt *query);

/* The first column of the first row, or 0. */
#define sql_int(sql, ...) sql_int_of(sql_first(sql, __VA_ARGS__))
int64_t sql_int_of(sqlite3_stmt *row);

/* The first row as a new object, or NULL. */
#define sql_object(sql, ...) sql_object_of(sql, sql_first(sql, __VA_ARGS__))
json_t *sql_object_of(struct sql *sql, sqlite3_stmt *row);

/* Every row, in a new array. */
#define sql_array(sql, ...) sql_array_of(sql, sql_query(sql, __VA_ARGS__))
json_t *sql_array_of(struct sql *sql, sqlite3_stmt *query);

/* Valid until the next step; NULL for NULL. */
const char *sql_text(sqlite3_stmt *row, int column);

/* The text of a query in both orders, for sql_page(). `id` is the column that it pages by. */
struct sql_list {
    const char *oldest_first, *newest_first;
};

/* clang-format off */
#define SQL_LIST(select_where, id) \
    {select_where " AND " id " > ?1 ORDER BY " id, select_where " AND " id " < ?1 ORDER BY " id " DESC"}
/* clang-format on */

/*
 * {name: [...], "next"}. The first column is the one to page by; it is left out if it is named "_".
 * The two texts are ?2 and ?3.
 */
json_t *sql_page(struct sql *sql, const char *name, const struct sql_list *list,
                 const struct db_page *page, const char *first, const char *second);
