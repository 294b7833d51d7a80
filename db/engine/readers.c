/* The pool of read-only connections. */
#include "db/engine/store.h"

#include <stdlib.h>

#define CACHE_KIB 384

static const enum db_pool pools[] = {DB_POOL_SLOTS,   DB_POOL_SLOTS,   DB_POOL_TOKENS,
                                     DB_POOL_CLIENTS, DB_POOL_CLIENTS, DB_POOL_CLIENTS};

struct reader {
    struct sql sql;
    struct db_readers *all;
    enum db_pool pool;
    bool taken;
};

/* A connection is handed straight to a waiting thread, so that no long walk can starve it. */
struct waiter {
    struct waiter *next;
    pthread_cond_t served;
    struct reader *reader;
};

struct db_readers {
    pthread_mutex_t mutex;
    struct waiter *waiters[DB_POOLS];
    struct reader readers[OTP_COUNT(pools)];
};

struct db_readers *db_readers_new(struct db *db, struct otp_error *error)
{
    struct db_readers *all = otp_alloc(1, sizeof(*all));

    pthread_mutex_init(&all->mutex, NULL);
    for (size_t i = 0; i < OTP_COUNT(pools); i++) {
        struct reader *reader = &all->readers[i];

        reader->all = all;
        reader->pool = pools[i];
        sql_open(&reader->sql, db->path, CACHE_KIB);
        reader->sql.met_damage = &db->met_damage;
        /* The query opens the log now, while descriptors are sure to be had. */
        sql_script(&reader->sql, "PRAGMA query_only = ON; SELECT id FROM station");
        if (!sql_settle(&reader->sql, error)) {
            db_readers_free(all);
            return NULL;
        }
    }
    return all;
}

void db_readers_free(struct db_readers *readers)
{
    if (!readers)
        return;
    for (size_t i = 0; i < OTP_COUNT(pools); i++)
        sql_close(&readers->readers[i].sql);
    pthread_mutex_destroy(&readers->mutex);
    free(readers);
}

static struct reader *wait_for_reader(struct db_readers *all, enum db_pool pool)
{
    struct waiter self = {.served = PTHREAD_COND_INITIALIZER};
    struct waiter **end = &all->waiters[pool];

    while (*end)
        end = &(*end)->next;
    *end = &self;
    while (!self.reader)
        pthread_cond_wait(&self.served, &all->mutex);
    pthread_cond_destroy(&self.served);
    return self.reader; /* NOLINT(clang-analyzer-core.StackAddressEscape): its server unlinked it */
}

static struct sql *take(struct db_readers *all, enum db_pool pool)
{
    struct reader *reader = NULL;

    pthread_mutex_lock(&all->mutex);
    for (size_t i = 0; !reader && i < OTP_COUNT(pools); i++) {
        if (pools[i] == pool && !all->readers[i].taken)
            reader = &all->readers[i];
    }
    if (!reader)
        reader = wait_for_reader(all, pool);
    reader->taken = true;
    pthread_mutex_unlock(&all->mutex);

    sql_run(&reader->sql, "BEGIN");
    return &reader->sql;
}

struct sql *db_read(struct db *db, enum db_pool pool)
{
    return take(db->readers, pool);
}

static void give_back(struct reader *reader)
{
    struct db_readers *all = reader->all;

    sql_rollback(&reader->sql);
    pthread_mutex_lock(&all->mutex);
    struct waiter *first = all->waiters[reader->pool];
    if (first) {
        all->waiters[reader->pool] = first->next;
        first->reader = reader;
        pthread_cond_signal(&first->served);
    } else {
        reader->taken = false;
    }
    pthread_mutex_unlock(&all->mutex);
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
    return take(reader->all, reader->pool);
}
