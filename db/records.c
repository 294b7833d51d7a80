#include "db/records.h"

#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "db/private/id_jumps.h"
#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "db/private/search.h"
#include "lib/base/text.h"
#include "lib/flow/trace.h"

struct db_cursor {
    struct db *db;
    struct db_search *search;
    unsigned limit;
    unsigned intact; /* of those given so far: only they count towards the limit */
    bool gave_stand_in;
    int64_t upcoming; /* found one ahead, so that the last record is known to be the last */
    struct db_stored stored;
    struct otp_digest digest; /* of those given so far */
    json_t *seal;             /* not yet signed; or NULL */
};

static bool check_exists(struct sql *sql, int64_t id, struct otp_error *error)
{
    return sql_first(sql, "SELECT 1 FROM records WHERE id = ?", SQL_INT(id)) ||
           sql_forgive_damage(sql) ||
           otp_fail(error, "unknown_record", "There is no record %" PRId64 ".", id);
}

static json_t *parse(const struct otp_buffer *text, int64_t id, struct otp_error *error)
{
    json_t *record = json_loadb(text->data, text->length, 0, NULL);

    if (!record)
        otp_error_set(error, "record_damaged", DB_DAMAGED_MESSAGE, id);
    return record;
}

json_t *db_record_get(struct db *db, int64_t id, struct otp_error *error)
{
    db_auto_stored stored = {0};
    otp_auto_buffer text = {0};
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    bool found =
        check_exists(sql, id, error) && (db_stored_read(sql, id, &stored) ||
                                         otp_fail(error, "record_damaged", DB_DAMAGED_MESSAGE, id));

    if (!db_read_end(sql, error) || !found)
        return NULL;
    otp_record_text(&text, &stored.link, stored.content.data, stored.content.length, NULL);
    return parse(&text, id, error);
}

static bool read_trace(struct sql *sql, int64_t id, struct otp_buffer *text,
                       struct otp_error *error)
{
    if (!check_exists(sql, id, error))
        return false;

    enum db_row row = db_unpack_row(sql, DB_TRACE, id, text);
    if (row == DB_ROW_DAMAGED)
        return otp_fail(error, "record_damaged",
                        "The trace of record %" PRId64 " is damaged on the station's disk.", id);
    return row == DB_ROW_READ ||
           otp_fail(error, "trace_gone",
                    "Record %" PRId64 " is a pass, and only the latest passes keep a trace.", id);
}

json_t *db_record_trace(struct db *db, int64_t id, struct otp_error *error)
{
    otp_auto_buffer text = {0};
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    bool found = read_trace(sql, id, &text, error);

    if (!db_read_end(sql, error) || !found)
        return NULL;
    return json_pack("{so}", "transfers", otp_trace_json(text.data, text.length));
}

json_t *db_records_summaries(struct db *db, const struct db_filter *filter,
                             const struct db_page *page, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    struct db_search *search = db_search_new(sql, filter, page);
    json_t *records = json_array();
    json_t *list = json_pack("{so}", "records", records);
    int64_t last = 0;
    int64_t id = db_search_next(&sql, search);

    while (id != 0 && (page->limit == 0 || json_array_size(records) < page->limit)) {
        json_t *summary = db_summary(sql, id);

        if (summary)
            json_array_append_new(records, summary);
        else
            db_list_damaged(sql, list, id);
        last = id;
        id = db_search_next(&sql, search);
    }
    db_search_free(search);
    json_object_set_new(list, "next", id ? json_integer(last) : json_null());
    return db_read_result(sql, list, error);
}

json_t *db_former_keys(struct db *db, struct sql *sql)
{
    json_t *keys = json_array();
    sqlite3_stmt *query =
        sql_query(sql, "SELECT hex FROM public_keys WHERE hex != ? GROUP BY hex ORDER BY min(id)",
                  SQL_TEXT(db->signer.public_key));

    while (sql_step(sql, query))
        json_array_append_new(keys, json_string(sql_text(query, 0)));
    return keys;
}

/* The first release's verifier takes a jump in a "full" export for a missing record. */
static json_t *draft_seal(struct db *db, struct sql *sql, const struct db_filter *filter,
                          const struct db_page *page)
{
    json_t *conditions = db_filter_json(filter);
    json_auto_t *jumps = db_id_jumps(sql);

    if (page->after != 0)
        json_object_set_new(conditions, "after", json_integer(page->after));
    return json_pack("{sb so ss so so sO*}", "full",
                     json_object_size(conditions) == 0 && json_array_size(jumps) == 0, "filter",
                     conditions, "order", page->newest_first ? "desc" : "asc", "exported_at",
                     otp_json_time(otp_time_now()), "former_keys", db_former_keys(db, sql),
                     "id_jumps", json_array_size(jumps) > 0 ? jumps : NULL);
}

struct db_cursor *db_cursor_open(struct db *db, const struct db_filter *filter,
                                 const struct db_page *page, bool sealed, struct otp_error *error)
{
    struct db_cursor *cursor = otp_alloc(1, sizeof(*cursor));
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);

    cursor->db = db;
    cursor->limit = page->limit;
    otp_digest_init(&cursor->digest);
    cursor->seal = sealed ? draft_seal(db, sql, filter, page) : NULL;
    cursor->search = db_search_new(sql, filter, page);
    cursor->upcoming = db_search_next(&sql, cursor->search);
    if (db_read_end(sql, error))
        return cursor;
    db_cursor_free(cursor);
    return NULL;
}

bool db_cursor_done(const struct db_cursor *cursor)
{
    return cursor->upcoming == 0 || (cursor->limit > 0 && cursor->intact == cursor->limit);
}

static void sign_seal(struct db_cursor *cursor)
{
    if (cursor->upcoming != 0 || cursor->intact < cursor->digest.count)
        json_object_set_new(cursor->seal, "full", json_false());
    if (cursor->upcoming != 0)
        json_object_set_new(json_object_get(cursor->seal, "filter"), "limit",
                            json_integer(cursor->limit));
    otp_seal_sign(cursor->seal, &cursor->digest, &cursor->db->signer);
}

static void add_stand_in(struct otp_buffer *text, json_t *stand_in, json_t *seal)
{
    if (seal)
        json_object_set(stand_in, "export", seal);
    otp_json_compact(text, stand_in);
}

bool db_cursor_text(struct db_cursor *cursor, struct otp_buffer *text, struct otp_error *error)
{
    struct db_stored *stored = &cursor->stored;

    assert(!db_cursor_done(cursor));

    struct sql *sql = db_read(cursor->db, DB_POOL_CLIENTS);
    json_auto_t *stand_in = db_stored_read(sql, cursor->upcoming, stored)
                                ? NULL
                                : db_damaged_record(sql, cursor->upcoming);
    int64_t following = db_search_next(&sql, cursor->search);
    if (!db_read_end(sql, error))
        return false;
    cursor->upcoming = following;
    cursor->intact += !stand_in;
    cursor->gave_stand_in = stand_in != NULL;
    if (stand_in)
        memset(stored->link.hash, 0, sizeof(stored->link.hash));
    otp_digest_add(&cursor->digest, &stored->link);

    json_t *seal = db_cursor_done(cursor) ? cursor->seal : NULL;
    if (seal)
        sign_seal(cursor);
    if (stand_in)
        add_stand_in(text, stand_in, seal);
    else
        otp_record_text(text, &stored->link, stored->content.data, stored->content.length, seal);
    return true;
}

json_t *db_cursor_record(struct db_cursor *cursor, struct otp_error *error)
{
    otp_auto_buffer text = {0};

    if (!db_cursor_text(cursor, &text, error))
        return NULL;
    return parse(&text, cursor->stored.link.id, error);
}

bool db_cursor_gave_stand_in(const struct db_cursor *cursor)
{
    return cursor->gave_stand_in;
}

int64_t db_cursor_next_page(const struct db_cursor *cursor)
{
    return cursor->upcoming != 0 ? cursor->stored.link.id : 0;
}

void db_cursor_free(struct db_cursor *cursor)
{
    if (!cursor)
        return;
    json_decref(cursor->seal);
    db_stored_release(&cursor->stored);
    db_search_free(cursor->search);
    free(cursor);
}

static bool has_record(struct sql **sql, struct db_filter filter, const json_t *recipe)
{
    filter.recipe = otp_json_text(recipe, "name");
    filter.version = db_member(recipe, "version");

    struct db_search *search = db_search_new(*sql, &filter, &(struct db_page){0});
    bool found = db_search_next(sql, search) != 0;
    db_search_free(search);
    return found;
}

json_t *db_records_recipes(struct db *db, const struct db_filter *filter, struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_t *recipes = sql_array(sql,
                                "SELECT DISTINCT recipe AS name, version FROM counters"
                                " WHERE (?1 IS NULL OR recipe = ?1) AND (?2 = 0 OR version = ?2)"
                                " ORDER BY recipe, version",
                                SQL_TEXT(filter->recipe), SQL_INT(filter->version));

    for (size_t i = json_array_size(recipes); i-- > 0;) {
        if (!has_record(&sql, *filter, json_array_get(recipes, i)))
            json_array_remove(recipes, i);
    }
    return db_read_result(sql, recipes, error);
}

/* Sets the byte of each series that the record has. */
static void mark_series(struct sql *sql, int64_t id, uint8_t *used, size_t count)
{
    sqlite3_stmt *row =
        sql_first(sql, "SELECT measurements FROM records WHERE id = ?", SQL_INT(id));
    struct db_sample sample;

    for (size_t i = 0; row && db_sample_at(row, 0, i, &sample); i++) {
        if (sample.series < count)
            used[sample.series] = 1;
    }
    sql_forgive_damage(sql);
}

json_t *db_records_measurements(struct db *db, const struct db_filter *filter,
                                struct otp_error *error)
{
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    size_t count = (size_t)sql_int(sql, "SELECT max(id) FROM series") + 1;
    otp_autofree uint8_t *used = otp_alloc(count, 1);
    struct db_search *search = db_search_new(sql, filter, &(struct db_page){0});

    for (int64_t id; (id = db_search_next(&sql, search)) != 0;)
        mark_series(sql, id, used, count);
    db_search_free(search);
    return db_read_result(sql,
                          sql_array(sql,
                                    "SELECT name, unit FROM series WHERE substr(?, id + 1, 1) ="
                                    " x'01' GROUP BY name, unit ORDER BY min(id)",
                                    SQL_BLOB(used, count)),
                          error);
}
