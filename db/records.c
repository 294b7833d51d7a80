#include "db/records.h"

#include <assert.h>
#include <inttypes.h>
#include <stdlib.h>

#include "db/engine/packing.h"
#include "db/private/record_store.h"
#include "db/private/rows.h"
#include "db/private/search.h"
#include "lib/base/text.h"
#include "lib/flow/trace.h"

struct db_cursor {
    struct db *db;
    struct db_search *search;
    unsigned limit;
    int64_t upcoming; /* found one ahead, so that the last record is known to be the last */
    struct db_stored stored;
    struct otp_digest digest; /* of those given so far */
    json_t *seal;             /* not yet signed; or NULL */
};

static void fail_as_unknown(int64_t id, struct otp_error *error)
{
    otp_error_set(error, "unknown_record", "There is no record %" PRId64 ".", id);
}

static json_t *parse(const struct otp_buffer *text, struct otp_error *error)
{
    json_t *record = json_loadb(text->data, text->length, 0, NULL);

    if (!record)
        otp_error_set(error, "storage_failed",
                      "The database is damaged: a record is not JSON. Restore a backup.");
    return record;
}

json_t *db_record_get(struct db *db, int64_t id, struct otp_error *error)
{
    db_auto_stored stored = {0};
    otp_auto_buffer text = {0};
    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    bool found = db_stored_read(sql, id, &stored);

    if (!found)
        fail_as_unknown(id, error);
    if (!db_read_end(sql, error) || !found)
        return NULL;
    otp_record_text(&text, &stored.link, stored.content.data, stored.content.length, NULL);
    return parse(&text, error);
}

static bool read_trace(struct sql *sql, int64_t id, struct otp_buffer *text,
                       struct otp_error *error)
{
    sqlite3_stmt *row = sql_first(
        sql, "SELECT text FROM records LEFT JOIN traces ON record = id WHERE id = ?", SQL_INT(id));

    if (!row) {
        fail_as_unknown(id, error);
        return false;
    }

    const void *packed = sqlite3_column_blob(row, 0);
    if (!packed)
        return otp_fail(error, "trace_gone",
                        "Record %" PRId64 " is a pass, and only the latest passes keep a trace.",
                        id);
    if (!db_unpack(packed, (size_t)sqlite3_column_bytes(row, 0), NULL, text))
        sql_damaged(sql, "a trace");
    return true;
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
    int64_t last = 0;
    int64_t id = db_search_next(&sql, search);

    while (id != 0 && (page->limit == 0 || json_array_size(records) < page->limit)) {
        json_array_append_new(records,
                              sql_object(sql, DB_SELECT_SUMMARY " WHERE id = ?", SQL_INT(id)));
        last = id;
        id = db_search_next(&sql, search);
    }
    db_search_free(search);
    return db_read_result(
        sql, json_pack("{so so?}", "records", records, "next", id ? json_integer(last) : NULL),
        error);
}

static json_t *draft_seal(struct db *db, struct sql *sql, const struct db_filter *filter,
                          const struct db_page *page)
{
    json_t *conditions = db_filter_json(filter);
    json_t *former_keys = json_array();
    sqlite3_stmt *query = sql_query(sql, "SELECT hex FROM public_keys WHERE hex != ? ORDER BY id",
                                    SQL_TEXT(db->signer.public_key));

    while (sql_step(sql, query))
        json_array_append_new(former_keys, json_string(sql_text(query, 0)));
    if (page->after != 0)
        json_object_set_new(conditions, "after", json_integer(page->after));
    return json_pack("{sb so ss so so}", "full", json_object_size(conditions) == 0, "filter",
                     conditions, "order", page->newest_first ? "desc" : "asc", "exported_at",
                     otp_json_time(otp_time_now()), "former_keys", former_keys);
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
    return cursor->upcoming == 0 || (cursor->limit > 0 && cursor->digest.count == cursor->limit);
}

static void sign_seal(struct db_cursor *cursor)
{
    if (cursor->upcoming != 0) {
        json_object_set_new(cursor->seal, "full", json_false());
        json_object_set_new(json_object_get(cursor->seal, "filter"), "limit",
                            json_integer(cursor->limit));
    }
    otp_seal_sign(cursor->seal, &cursor->digest, &cursor->db->signer);
}

bool db_cursor_text(struct db_cursor *cursor, struct otp_buffer *text, struct otp_error *error)
{
    struct db_stored *stored = &cursor->stored;

    assert(!db_cursor_done(cursor));

    struct sql *sql = db_read(cursor->db, DB_POOL_CLIENTS);
    if (!db_stored_read(sql, cursor->upcoming, stored))
        sql_damaged(sql, "a record");

    int64_t following = db_search_next(&sql, cursor->search);
    if (!db_read_end(sql, error))
        return false;
    cursor->upcoming = following;
    otp_digest_add(&cursor->digest, &stored->link);

    bool seals = cursor->seal && db_cursor_done(cursor);
    if (seals)
        sign_seal(cursor);
    otp_record_text(text, &stored->link, stored->content.data, stored->content.length,
                    seals ? cursor->seal : NULL);
    return true;
}

json_t *db_cursor_record(struct db_cursor *cursor, struct otp_error *error)
{
    otp_auto_buffer text = {0};

    return db_cursor_text(cursor, &text, error) ? parse(&text, error) : NULL;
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
