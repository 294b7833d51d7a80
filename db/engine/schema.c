/* The schema's version, and the way from any older one to this. */
#include "db/engine/store.h"

#include <inttypes.h>

#include "lib/base/text.h"

#define APPLICATION_ID   0x4F545053 /* "OTPS" */
#define SYNCHRONOUS_FULL 2

const char *const db_migrations[] = {
#include "migrations.inc"
    NULL,
};

#define SCHEMA_VERSION ((int64_t)OTP_COUNT(db_migrations) - 1)

bool db_schema_check(struct sql *sql, const char *path, struct otp_error *error)
{
    int64_t version = sql_int(sql, "PRAGMA user_version");
    int64_t application = sql_int(sql, "PRAGMA application_id");
    bool is_new = version == 0 && sql_int(sql, "SELECT count(*) FROM sqlite_schema") == 0;
    bool is_sqlite = sqlite3_errcode(sql->sqlite) != SQLITE_NOTADB;

    if (!sql_settle(sql, error) && is_sqlite)
        return false;
    if (!is_sqlite || version < 0 || (!is_new && application != APPLICATION_ID))
        return otp_fail(error, "bad_state_folder", "%s is not a database of otpstation.", path);
    if (version > SCHEMA_VERSION)
        return otp_fail(error, "schema_too_new",
                        "%s has version %" PRId64 " of the schema, and this program knows only up "
                        "to %" PRId64 ". Install the newer otpstation that wrote it.",
                        path, version, SCHEMA_VERSION);
    return true;
}

/* SQLite does not fail when a file system cannot do this; it only answers with another mode. */
static bool make_durable(struct sql *sql, const char *path, struct otp_error *error)
{
    sqlite3_stmt *mode = sql_first(sql, "PRAGMA journal_mode = WAL");
    bool is_wal = mode && otp_text_equal(sql_text(mode, 0), "wal");

    sqlite3_reset(mode);
    sql_script(sql, "PRAGMA journal_size_limit = 41943040");
    bool is_full = sql_int(sql, "PRAGMA synchronous") == SYNCHRONOUS_FULL;
    if (!sql_settle(sql, error))
        return false;
    return (is_wal && is_full) ||
           otp_fail(error, "bad_state_folder",
                    "%s cannot have a synced write-ahead log. Put it on a local disk.", path);
}

bool db_schema_prepare(struct sql *sql, const char *path, struct otp_error *error)
{
    if (!db_schema_check(sql, path, error) || !make_durable(sql, path, error))
        return false;

    int64_t version = sql_int(sql, "PRAGMA user_version");
    if (!sql_settle(sql, error))
        return false;
    for (; version < SCHEMA_VERSION; version++) {
        otp_autofree char *script = otp_format("BEGIN IMMEDIATE; %s; PRAGMA application_id = %d;"
                                               "PRAGMA user_version = %" PRId64 "; COMMIT",
                                               db_migrations[version], APPLICATION_ID, version + 1);
        sql_script(sql, script);
    }
    return sql_settle(sql, error);
}
