/*
 * A row for each record and field would be larger than the records. So a row stands for a value in
 * a block of 1024 ids, and has the first and the last record with it. A value that all boards share
 * then costs almost nothing, and one that a single board has leads straight to that board.
 *
 * A thread writes the rows when a block is full, or when a recall asks. So no unit pays for them,
 * and an upgraded database gets them in the same way.
 */
#include "db/private/value_index.h"

#include <endian.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "db/private/record_values.h"
#include "db/private/search.h"
#include "lib/hw/clock.h"

#define BLOCK_SIZE (1 << DB_BLOCK_BITS)
#define UNREADABLE 0 /* the name under which damaged records are kept */

#define ROUND_MS 10000
#define PAUSE_MS 50 /* between two blocks, unless a recall waits */

/* Few enough that no slot notices the write. */
#define ROWS_A_TRANSACTION 512

struct db_value_index {
    struct db *db;
    pthread_t thread;
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    bool stopping;
    uint64_t asked, answered; /* counts of the calls of db_value_index_update() */
};

struct key {
    uint32_t name;
    float value;
};

struct batch {
    int64_t record, last;
    json_t *rows; /* {struct key: first * BLOCK_SIZE + last} */
};

/* Two names with one hash would only make a recall read more records. */
static uint32_t name_hash(const char *name, size_t length, bool is_measurement)
{
    const uint8_t seed[crypto_shorthash_KEYBYTES] = {is_measurement};
    uint64_t hash;

    crypto_shorthash((uint8_t *)&hash, (const uint8_t *)name, length, seed);
    return (uint32_t)(le64toh(hash) % INT32_MAX) + 1;
}

static void add_key(struct batch *batch, struct key key)
{
    json_t *row = json_object_getn(batch->rows, (const char *)&key, sizeof(key));
    json_int_t place = batch->record % BLOCK_SIZE;

    if (row)
        json_integer_set(row, json_integer_value(row) / BLOCK_SIZE * BLOCK_SIZE + place);
    else
        json_object_setn_new_nocheck(batch->rows, (const char *)&key, sizeof(key),
                                     json_integer(place * BLOCK_SIZE + place));
}

static void add_value(void *batch, const struct db_value *value)
{
    add_key(batch,
            (struct key){name_hash(value->name, value->length, value->kind == DB_VALUE_MEASURED),
                         (float)value->number});
}

static void gather(struct sql *sql, struct batch *batch)
{
    struct db_value_reader reader = {.visit = add_value, .context = batch};

    for (; batch->record <= batch->last && !sql->failure.code; batch->record++) {
        bool counts = sql_int(sql, "SELECT" DB_RECALLABLE " FROM records WHERE id = ?",
                              SQL_INT(batch->record));

        if (sql_forgive_damage(sql) || (counts && !db_values_read(sql, &reader, batch->record)))
            add_key(batch, (struct key){UNREADABLE, 0});
    }
    db_value_reader_release(&reader);
}

static void store_row(struct sql *sql, int64_t block, void *row)
{
    json_int_t places = json_integer_value(json_object_iter_value(row));
    struct key key;

    memcpy(&key, json_object_iter_key(row), sizeof(key));
    sql_run(sql,
            "INSERT INTO record_values (name, value, block, first, last) VALUES (?, ?, ?, ?, ?)"
            " ON CONFLICT DO UPDATE SET last = excluded.last",
            SQL_INT(key.name), SQL_REAL(key.value), SQL_INT(block), SQL_INT(places / BLOCK_SIZE),
            SQL_INT(places % BLOCK_SIZE));
}

/* After a crash in between, the same rows are simply written again. */
static bool store(struct db *db, const struct batch *batch, struct otp_error *error)
{
    void *row = json_object_iter(batch->rows);

    do {
        struct sql *sql = db_write(db, error);
        if (!sql)
            return false;
        for (size_t i = 0; row && i < ROWS_A_TRANSACTION; i++) {
            store_row(sql, batch->last / BLOCK_SIZE, row);
            row = json_object_iter_next(batch->rows, row);
        }
        if (!row)
            sql_run(sql, "UPDATE station SET values_indexed = ?", SQL_INT(batch->last));
        if (!db_write_end(sql, true, error))
            return false;
    } while (row);
    return true;
}

static int64_t first_unindexed(struct sql *sql)
{
    return sql_int(sql,
                   "SELECT min(id) FROM records WHERE id > (SELECT values_indexed FROM station)");
}

/* Returns whether to go on with another. */
static bool index_block(struct db *db, bool only_if_full, struct otp_error *error)
{
    json_auto_t *rows = json_object();
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    int64_t first = first_unindexed(sql);
    int64_t newest = sql_int(sql, "SELECT max(id) FROM records");
    struct batch batch = {first, MIN(newest, first | (BLOCK_SIZE - 1)), rows};
    bool is_due = first != 0 && (newest > batch.last || !only_if_full) && db_has_room(db, 0, error);

    if (is_due)
        gather(sql, &batch);
    return db_read_end(sql, error) && is_due && store(db, &batch, error) && newest > batch.last;
}

/* It keeps the daemon's priority: the slots wait for it while it writes. */
static void *run_index(void *context)
{
    struct db_value_index *index = context;
    bool has_more = false;

    pthread_mutex_lock(&index->mutex);
    for (;;) {
        int64_t deadline_us = otp_monotonic_us() + OTP_MS(has_more ? PAUSE_MS : ROUND_MS);
        struct otp_error ignored; /* the disk has an alarm of its own */

        if (!index->stopping && index->asked == index->answered)
            otp_wait_until(&index->changed, &index->mutex, deadline_us);
        if (index->stopping)
            break;

        uint64_t asked = index->asked;
        bool is_asked = asked != index->answered;
        pthread_mutex_unlock(&index->mutex);
        has_more = index_block(index->db, !is_asked, &ignored);
        pthread_mutex_lock(&index->mutex);
        if (!has_more) {
            index->answered = asked;
            pthread_cond_broadcast(&index->changed);
        }
    }
    pthread_mutex_unlock(&index->mutex);
    return NULL;
}

void db_value_index_update(struct db *db)
{
    struct db_value_index *index = db->value_index;
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    bool is_behind = first_unindexed(sql) != 0;

    if (!db_read_end(sql, NULL) || !is_behind)
        return;
    pthread_mutex_lock(&index->mutex);
    pthread_cond_broadcast(&index->changed);
    for (uint64_t turn = ++index->asked; index->answered < turn;)
        pthread_cond_wait(&index->changed, &index->mutex);
    pthread_mutex_unlock(&index->mutex);
}

static void release(struct db_value_index *index)
{
    pthread_cond_destroy(&index->changed);
    pthread_mutex_destroy(&index->mutex);
    free(index);
}

struct db_value_index *db_value_index_start(struct db *db, struct otp_error *error)
{
    struct db_value_index *index = otp_alloc(1, sizeof(*index));

    index->db = db;
    pthread_mutex_init(&index->mutex, NULL);
    pthread_cond_init(&index->changed, NULL);
    if (db_thread_start(&index->thread, "db-values", run_index, index, error))
        return index;
    release(index);
    return NULL;
}

void db_value_index_stop(struct db_value_index *index)
{
    if (!index)
        return;
    pthread_mutex_lock(&index->mutex);
    index->stopping = true;
    pthread_cond_broadcast(&index->changed);
    pthread_mutex_unlock(&index->mutex);
    pthread_join(index->thread, NULL);
    release(index);
}

struct db_candidates {
    int64_t indexed; /* every later record is a candidate */
    size_t count;
    struct block {
        int64_t start;
        uint64_t ids[BLOCK_SIZE / 64]; /* a bit for each */
    } * blocks;                        /* in rising order */
};

/* How many of the blocks end before this id. */
static size_t blocks_before(const struct db_candidates *candidates, int64_t id)
{
    size_t below = 0;

    for (size_t end = candidates->count; below < end;) {
        size_t middle = below + (end - below) / 2;
        if (candidates->blocks[middle].start + BLOCK_SIZE <= id)
            below = middle + 1;
        else
            end = middle;
    }
    return below;
}

static struct block *block_at(struct db_candidates *candidates, int64_t start)
{
    size_t at = blocks_before(candidates, start);

    if (at == candidates->count || candidates->blocks[at].start != start) {
        candidates->blocks =
            otp_realloc(candidates->blocks, candidates->count + 1, sizeof(struct block));
        memmove(&candidates->blocks[at + 1], &candidates->blocks[at],
                (candidates->count++ - at) * sizeof(struct block));
        candidates->blocks[at] = (struct block){.start = start};
    }
    return &candidates->blocks[at];
}

static void add_candidates(struct sql *sql, struct db_candidates *candidates, uint32_t name,
                           const struct otp_range *span)
{
    sqlite3_stmt *rows =
        sql_query(sql,
                  "SELECT block, max(first, 0), last FROM record_values"
                  " WHERE name = ? AND value BETWEEN ? AND ?",
                  SQL_INT(name), SQL_REAL((float)span->min), SQL_REAL((float)span->max));

    while (sql_step(sql, rows)) {
        struct block *block = block_at(candidates, sql_int_of(rows) * BLOCK_SIZE);
        int last = MIN(sqlite3_column_int(rows, 2), BLOCK_SIZE - 1);

        for (int place = sqlite3_column_int(rows, 1); place <= last; place++)
            block->ids[place / 64] |= UINT64_C(1) << place % 64;
    }
}

struct db_candidates *db_candidates_new(struct sql *sql, const char *name, bool is_measurement,
                                        const struct otp_range *span)
{
    struct db_candidates *candidates = otp_alloc(1, sizeof(*candidates));

    candidates->indexed = sql_int(sql, "SELECT values_indexed FROM station");
    add_candidates(sql, candidates, name_hash(name, strlen(name), is_measurement), span);
    add_candidates(sql, candidates, UNREADABLE, &(struct otp_range){0});
    if (sql_forgive_damage(sql))
        candidates->indexed = 0;
    return candidates;
}

void db_candidates_free(struct db_candidates *candidates)
{
    if (candidates)
        free(candidates->blocks);
    free(candidates);
}

int64_t db_candidates_seek(const struct db_candidates *candidates, int64_t id, bool downwards)
{
    while (id > 0 && id <= candidates->indexed) {
        size_t at = blocks_before(candidates, id);
        int64_t start = at < candidates->count ? candidates->blocks[at].start : INT64_MAX;

        if (id >= start && (candidates->blocks[at].ids[id % BLOCK_SIZE / 64] >> id % 64 & 1))
            return id;
        if (id >= start)
            id += downwards ? -1 : 1;
        else if (downwards)
            id = at > 0 ? candidates->blocks[at - 1].start + BLOCK_SIZE - 1 : 0;
        else
            id = MIN(start, candidates->indexed + 1);
    }
    return id;
}
