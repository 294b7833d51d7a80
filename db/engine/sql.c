#include "db/engine/sql.h"

#include <assert.h>
#include <errno.h>
#include <pthread.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "db/engine/packing.h"
#include "lib/base/text.h"
#include "lib/record/canonical.h"

/* The errno behind a result code, or 0. SQLite does not keep that of a commit. */
static int system_cause(const struct sql *sql, int code)
{
    int primary = code & 0xFF;

    if (code == SQLITE_IOERR_WRITE || code == SQLITE_IOERR_FSYNC)
        return errno;
    if (primary == SQLITE_IOERR || primary == SQLITE_CANTOPEN)
        return sqlite3_system_errno(sql->sqlite);
    return 0;
}

bool sql_check(struct sql *sql, int code)
{
    int primary = code & 0xFF;

    if (sql->failure.code || primary == SQLITE_OK || primary == SQLITE_ROW ||
        primary == SQLITE_DONE)
        return !sql->failure.code;

    int cause = system_cause(sql, code);
    if (primary == SQLITE_CORRUPT) {
        sql_damaged(sql, "a part of it");
        return false;
    }
    if (primary == SQLITE_FULL || cause == ENOSPC || cause == EDQUOT)
        return otp_fail(&sql->failure, "storage_full",
                        "The disk of the state folder is full. Free some space on it.");
    if (primary == SQLITE_BUSY)
        return otp_fail(&sql->failure, "storage_locked",
                        "Another program has locked the database in the state folder. Close it.");
    return otp_fail(&sql->failure, "storage_failed",
                    "The database in the state folder failed: %s%s%s. Check its disk.",
                    sqlite3_errcode(sql->sqlite) == code ? sqlite3_errmsg(sql->sqlite)
                                                         : sqlite3_errstr(code),
                    cause ? ", " : "", cause ? strerror(cause) : "");
}

void sql_damaged(struct sql *sql, const char *what)
{
    if (sql->failure.code)
        return;
    otp_error_set(&sql->failure, "storage_failed",
                  "The database is damaged: %s cannot be read. \"otpctl store check\" tells more.",
                  what);
    sql->failure_is_damage = true;
    if (sql->met_damage)
        *sql->met_damage = true;
}

bool sql_forgive_damage(struct sql *sql)
{
    bool was_damage = sql->failure_is_damage;

    if (was_damage)
        sql->failure.code = NULL;
    sql->failure_is_damage = false;
    return was_damage;
}

void sql_script(struct sql *sql, const char *text)
{
    if (!sql->failure.code)
        sql_check(sql, sqlite3_exec(sql->sqlite, text, NULL, NULL, NULL));
}

/* SQLite counts its memory under one lock, which an export at low priority could hold for long. */
static void configure(void)
{
    sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
}

void sql_init(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, configure);
}

static void sha256(sqlite3_context *context, int count, sqlite3_value **values)
{
    const uint8_t *text = sqlite3_value_blob(values[0]);
    uint8_t hash[crypto_hash_sha256_BYTES];

    (void)count;
    crypto_hash_sha256(hash, text, (unsigned)sqlite3_value_bytes(values[0]));
    sqlite3_result_blob(context, hash, sizeof(hash), SQLITE_TRANSIENT);
}

/* Gives NULL for what is damaged. */
static void unpack(sqlite3_context *context, int count, sqlite3_value **values)
{
    const void *packed = sqlite3_value_blob(values[0]);
    struct otp_buffer base = {.data = (char *)sqlite3_value_text(values[1])};
    otp_auto_buffer text = {0};

    (void)count;
    base.length = (size_t)sqlite3_value_bytes(values[1]);
    if (packed && db_unpack(packed, (size_t)sqlite3_value_bytes(values[0]), &base, &text))
        sqlite3_result_text(context, text.data, (int)text.length, SQLITE_TRANSIENT);
}

void sql_open(struct sql *sql, const char *path, unsigned cache_kib)
{
    int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_NOMUTEX | SQLITE_OPEN_EXRESCODE;
    otp_autofree char *settings =
        otp_format("PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON;"
                   "PRAGMA wal_autocheckpoint = 0; PRAGMA journal_size_limit = 41943040;"
                   "PRAGMA temp_store = MEMORY; PRAGMA cache_size = -%u",
                   cache_kib);

    if (!sql_check(sql, sqlite3_open_v2(path, &sql->sqlite, flags, NULL)))
        return;
    sqlite3_busy_timeout(sql->sqlite, SQL_BUSY_LIMIT_MS);
    sqlite3_create_function(sql->sqlite, "sha256", 1, SQLITE_UTF8 | SQLITE_DETERMINISTIC, NULL,
                            sha256, NULL, NULL);
    sqlite3_create_function(sql->sqlite, "unpack", 2, SQLITE_UTF8 | SQLITE_DETERMINISTIC, NULL,
                            unpack, NULL, NULL);
    sql_script(sql, settings);
}

void sql_close(struct sql *sql)
{
    for (size_t i = 0; i < SQL_STATEMENT_LIMIT; i++)
        sqlite3_finalize(sql->cache[i].statement);
    sqlite3_close(sql->sqlite);
    *sql = (struct sql){0};
}

void sql_end_queries(struct sql *sql)
{
    for (size_t i = 0; i < SQL_STATEMENT_LIMIT; i++) {
        if (sql->cache[i].statement && sqlite3_stmt_busy(sql->cache[i].statement))
            sqlite3_reset(sql->cache[i].statement);
    }
}

bool sql_settle(struct sql *sql, struct otp_error *error)
{
    bool ok = !sql->failure.code;

    sql_end_queries(sql);
    if (!ok && error)
        *error = sql->failure;
    sql->failure.code = NULL;
    sql->failure_is_damage = false;
    return ok;
}

bool sql_has_wal(struct sql *sql)
{
    sqlite3_stmt *mode = sql_first(sql, "PRAGMA journal_mode");
    bool is_wal = mode && otp_text_equal(sql_text(mode, 0), "wal");

    sqlite3_reset(mode);
    return is_wal;
}

sqlite3_file *sql_file(struct sql *sql, int which)
{
    sqlite3_file *file = NULL;

    sqlite3_file_control(sql->sqlite, "main", which, &file);
    return file;
}

void sql_begin_read(struct sql *sql)
{
    sql_script(sql, "BEGIN; PRAGMA user_version");
}

void sql_rollback(struct sql *sql)
{
    sql_settle(sql, NULL);
    if (!sqlite3_get_autocommit(sql->sqlite))
        sql_run(sql, "ROLLBACK");
    sql_settle(sql, NULL);
}

static sqlite3_stmt *prepare(struct sql *sql, const char *text)
{
    size_t at = (uintptr_t)text / sizeof(void *) % SQL_STATEMENT_LIMIT;

    for (size_t tries = 1; sql->cache[at].text && sql->cache[at].text != text; tries++) {
        assert(tries < SQL_STATEMENT_LIMIT);
        at = (at + 1) % SQL_STATEMENT_LIMIT;
    }
    if (sql->cache[at].text)
        sqlite3_reset(sql->cache[at].statement);
    else if (sql_check(sql, sqlite3_prepare_v3(sql->sqlite, text, -1, SQLITE_PREPARE_PERSISTENT,
                                               &sql->cache[at].statement, NULL)))
        sql->cache[at].text = text;
    return sql->cache[at].statement;
}

static int bind_json(sqlite3_stmt *query, int index, const json_t *value)
{
    struct otp_buffer text = {0};

    if (!value || json_is_null(value))
        return sqlite3_bind_null(query, index);
    otp_json_compact(&text, value);
    return sqlite3_bind_text(query, index, text.data, -1, free);
}

static int bind_value(sqlite3_stmt *query, int index, const struct sql_value *value)
{
    switch (value->kind) {
    case SQL_IS_INT:
        return sqlite3_bind_int64(query, index, value->integer);
    case SQL_IS_REAL:
        return sqlite3_bind_double(query, index, value->real);
    case SQL_IS_TEXT:
        return sqlite3_bind_text(query, index, value->pointer, -1, SQLITE_STATIC);
    case SQL_IS_BLOB:
        return sqlite3_bind_blob64(query, index, value->length ? value->pointer : "", value->length,
                                   SQLITE_STATIC);
    default:
        return bind_json(query, index, value->pointer);
    }
}

sqlite3_stmt *sql_bind(struct sql *sql, const char *text, const struct sql_value *values)
{
    sqlite3_stmt *query = sql->failure.code ? NULL : prepare(sql, text);

    for (int i = 0; query && i < sqlite3_bind_parameter_count(query); i++) {
        assert(values[i].kind != SQL_END);
        sql_check(sql, bind_value(query, i + 1, &values[i]));
    }
    return query;
}

bool sql_step(struct sql *sql, sqlite3_stmt *query)
{
    if (sql->failure.code)
        return false;

    int code = sqlite3_step(query);
    return sql_check(sql, code) && code == SQLITE_ROW;
}

sqlite3_stmt *sql_first_of(struct sql *sql, sqlite3_stmt *query)
{
    return sql_step(sql, query) ? query : NULL;
}

int64_t sql_run_of(struct sql *sql, sqlite3_stmt *query)
{
    sql_step(sql, query);
    return sql->failure.code ? 0 : sqlite3_changes64(sql->sqlite);
}

int64_t sql_int_of(sqlite3_stmt *row)
{
    return row ? sqlite3_column_int64(row, 0) : 0;
}

const char *sql_text(sqlite3_stmt *row, int column)
{
    return (const char *)sqlite3_column_text(row, column);
}

static bool names_a_time(const char *name)
{
    const char *last_word = strrchr(name, '_');

    return strcmp(last_word ? last_word + 1 : name, "at") == 0;
}

/* NULL if the column holds what it should not. */
static json_t *column_value(sqlite3_stmt *row, int column, const char *name)
{
    const char *form = strchr(name, ':');
    int type = sqlite3_column_type(row, column);

    if (type == SQLITE_NULL)
        return json_null();
    if (otp_text_equal(form, ":json"))
        return json_loads(sql_text(row, column), 0, NULL);
    if (otp_text_equal(form, ":bool"))
        return json_boolean(sqlite3_column_int(row, column));
    if (type == SQLITE_FLOAT)
        return json_real(sqlite3_column_double(row, column));
    if (type != SQLITE_INTEGER)
        return json_string(sql_text(row, column));

    int64_t value = sqlite3_column_int64(row, column);
    return names_a_time(name) ? otp_json_time(value) : json_integer(value);
}

static void set_member(json_t *object, const char *name, json_t *value)
{
    const char *dot = strchr(name, '.');

    if (dot) {
        size_t length = (size_t)(dot - name);
        if (!json_object_getn(object, name, length))
            json_object_setn_new(object, name, length, json_object());
        object = json_object_getn(object, name, length);
        name = dot + 1;
    }
    json_object_setn_new_nocheck(object, name, strcspn(name, ":"), value);
}

json_t *sql_object_of(struct sql *sql, sqlite3_stmt *row)
{
    json_t *object = row ? json_object() : NULL;

    for (int i = 0; row && i < sqlite3_column_count(row); i++) {
        const char *name = sqlite3_column_name(row, i);
        if (strcmp(name, "_") == 0)
            continue;

        json_t *value = column_value(row, i, name);
        if (!value)
            sql_damaged(sql, name);
        set_member(object, name, value);
    }
    return object;
}

json_t *sql_array_of(struct sql *sql, sqlite3_stmt *query)
{
    json_t *array = json_array();

    while (sql_step(sql, query))
        json_array_append_new(array, sql_object_of(sql, query));
    return array;
}

json_t *sql_page(struct sql *sql, const char *name, const struct sql_list *list,
                 const struct db_page *page, const char *first, const char *second)
{
    int64_t last = page->newest_first && page->after == 0 ? INT64_MAX : page->after;
    sqlite3_stmt *query =
        sql_query(sql, page->newest_first ? list->newest_first : list->oldest_first, SQL_INT(last),
                  SQL_TEXT(first), SQL_TEXT(second));
    json_t *rows = json_array();

    while (sql_step(sql, query)) {
        if (page->limit > 0 && json_array_size(rows) == page->limit)
            return json_pack("{so sI}", name, rows, "next", (json_int_t)last);
        last = sqlite3_column_int64(query, 0);
        json_array_append_new(rows, sql_object_of(sql, query));
    }
    return json_pack("{so sn}", name, rows, "next");
}
