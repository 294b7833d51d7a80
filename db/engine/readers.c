/* The pool of read-only connections. */
#include "db/engine/store.h"

#include <stdlib.h>

#define CACHE_KIB 384

static const enum db_lane lanes[] = {DB_LANE_SLOTS,   DB_LANE_SLOTS,   DB_LANE_TOKENS,
                                     DB_LANE_CLIENTS, DB_LANE_CLIENTS, DB_LANE_CLIENTS};

struct reader {
    struct sql sql;
    struct db_readers *pool;
    enum db_lane lane;
    bool taken;
};

/* A thread in line. A connection is handed straight to it, so that no long walk can starve it. */
struct waiter {
    struct waiter *next;
    pthread_cond_t served;
    struct reader *reader;
};

struct db_readers {
    pthread_mutex_t mutex;
    struct waiter *lines[DB_LANES];
    struct reader readers[OTP_COUNT(lanes)];
};

struct db_readers *db_readers_new(const char *path, struct otp_error *error)
{
    struct db_readers *pool = otp_alloc(1, sizeof(*pool));

    pthread_mutex_init(&pool->mutex, NULL);
    for (size_t i = 0; i < OTP_COUNT(lanes); i++) {
        struct reader *reader = &pool->readers[i];

        reader->pool = pool;
        reader->lane = lanes[i];
        sql_open(&reader->sql, path, CACHE_KIB);
        /* The query opens the log now, while descriptors are sure to be had. */
        sql_script(&reader->sql, "PRAGMA query_only = ON; SELECT id FROM station");
        if (!sql_settle(&reader->sql, error)) {
            db_readers_free(pool);
            return NULL;
        }
    }
    return pool;
}

void db_readers_free(struct db_readers *readers)
{
    if (!readers)
        return;
    for (size_t i = 0; i < OTP_COUNT(lanes); i++)
        sql_close(&readers->readers[i].sql);
    pthread_mutex_destroy(&readers->mutex);
    free(readers);
}

static struct reader *wait_in_line(struct db_readers *pool, enum db_lane lane)
{
    struct waiter self = {.served = PTHREAD_COND_INITIALIZER};
    struct waiter **end = &pool->lines[lane];

    while (*end)
        end = &(*end)->next;
    *end = &self;
    while (!self.reader)
        pthread_cond_wait(&self.served, &pool->mutex);
    pthread_cond_destroy(&self.served);
    return self.reader; /* NOLINT(clang-analyzer-core.StackAddressEscape): its server unlinked it */
}

static struct sql *take(struct db_readers *pool, enum db_lane lane)
{
    struct reader *reader = NULL;

    pthread_mutex_lock(&pool->mutex);
    for (size_t i = 0; !reader && i < OTP_COUNT(lanes); i++) {
        if (lanes[i] == lane && !pool->readers[i].taken)
            reader = &pool->readers[i];
    }
    if (!reader)
        reader = wait_in_line(pool, lane);
    reader->taken = true;
    pthread_mutex_unlock(&pool->mutex);

    sql_run(&reader->sql, "BEGIN");
    return &reader->sql;
}

struct sql *db_read(struct db *db, enum db_lane lane)
{
    return take(db->readers, lane);
}

static void give_back(struct reader *reader)
{
    struct db_readers *pool = reader->pool;
    struct sql *sql = &reader->sql;

    sql_settle(sql, NULL);
    if (!sqlite3_get_autocommit(sql->sqlite))
        sql_run(sql, "ROLLBACK");
    sql_settle(sql, NULL);

    pthread_mutex_lock(&pool->mutex);
    struct waiter *first = pool->lines[reader->lane];
    if (first) {
        pool->lines[reader->lane] = first->next;
        first->reader = reader;
        pthread_cond_signal(&first->served);
    } else {
        reader->taken = false;
    }
    pthread_mutex_unlock(&pool->mutex);
}

bool db_read_end(struct sql *sql, struct otp_error *error)
{
    bool ok = sql_settle(sql, error);

    give_back(OTP_CONTAINER(sql, struct reader, sql));
    return ok;
}

json_t *db_read_result(struct sql *sql, json_t *result, struct otp_error *error)
{
    if (db_read_end(sql, error))
        return result;
    json_decref(result);
    return NULL;
}

struct sql *db_read_again(struct sql *sql)
{
    struct reader *reader = OTP_CONTAINER(sql, struct reader, sql);

    if (sql->failure.code)
        return sql;
    give_back(reader);
    return take(reader->pool, reader->lane);
}
