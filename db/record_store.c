#include "db/private/record_store.h"

#include <endian.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "db/engine/packing.h"
#include "db/private/rows.h"
#include "lib/base/text.h"

/* More than one, so that a lowered limit is reached in the end; few, so that no slot waits. */
#define TRACES_DROPPED_AT_ONCE 8

static bool unpack_column(struct sql *sql, sqlite3_stmt *row, int column,
                          const struct otp_buffer *base, struct otp_buffer *text)
{
    const void *packed = sqlite3_column_blob(row, column);

    if (packed && db_unpack(packed, (size_t)sqlite3_column_bytes(row, column), base, text))
        return true;
    sql_damaged(sql, "a record");
    return false;
}

enum db_row db_unpack_row(struct sql *sql, enum db_packed kind, int64_t id, struct otp_buffer *text)
{
    static const char *const queries[] = {
        [DB_TRACE] = "SELECT text FROM traces WHERE record = ?",
        [DB_DICTIONARY] = "SELECT content FROM dictionaries WHERE record = ?",
        [DB_BASE_RECORD] = "SELECT content FROM signed_records WHERE record = ?",
    };
    sqlite3_stmt *row = sql_first(sql, queries[kind], SQL_INT(id));

    if (row && unpack_column(sql, row, 0, NULL, text))
        return DB_ROW_READ;
    return sql_forgive_damage(sql) ? DB_ROW_DAMAGED : DB_ROW_ABSENT;
}

static bool copy_column(sqlite3_stmt *row, int column, uint8_t *bytes, size_t size)
{
    const void *stored = sqlite3_column_blob(row, column);
    bool fits = (size_t)sqlite3_column_bytes(row, column) == size;

    if (fits)
        memcpy(bytes, stored, size);
    return fits;
}

/* Either copy of the base will do. */
static bool load_base(struct sql *sql, int64_t base, struct db_stored *stored)
{
    if (base != stored->base) {
        bool is_read =
            db_unpack_row(sql, DB_DICTIONARY, base, &stored->base_content) == DB_ROW_READ ||
            db_unpack_row(sql, DB_BASE_RECORD, base, &stored->base_content) == DB_ROW_READ;
        stored->base = is_read ? base : 0;
    }
    return base == stored->base;
}

bool db_stored_read(struct sql *sql, int64_t id, struct db_stored *stored)
{
    struct otp_link *link = &stored->link;
    sqlite3_stmt *row = sql_first(sql,
                                  "SELECT base, previous_hash, hash, signature, content"
                                  " FROM signed_records WHERE record = ?",
                                  SQL_INT(id));
    int64_t base = sql_int_of(row);

    link->id = id;
    if (row && (base == 0 || load_base(sql, base, stored)) &&
        copy_column(row, 1, link->previous_hash, sizeof(link->previous_hash)) &&
        copy_column(row, 2, link->hash, sizeof(link->hash)) &&
        copy_column(row, 3, link->signature, sizeof(link->signature)) &&
        unpack_column(sql, row, 4, base ? &stored->base_content : NULL, &stored->content) &&
        stored->content.length > sizeof("{}"))
        return true;
    sql_damaged(sql, "a record");
    sql_forgive_damage(sql);
    return false;
}

json_t *db_content_read(struct sql *sql, int64_t id)
{
    db_auto_stored stored = {0};

    if (!db_stored_read(sql, id, &stored))
        return NULL;
    return json_loadb(stored.content.data, stored.content.length, 0, NULL);
}

/* Only the record of a challenge board has this member. */
static json_t *trim(json_t *summary)
{
    if (json_is_null(json_object_get(summary, "challenge")))
        json_object_del(summary, "challenge");
    return summary;
}

json_t *db_summary_row(struct sql *sql, int64_t id)
{
    return trim(sql_object(sql, DB_SELECT_SUMMARY " WHERE id = ?", SQL_INT(id)));
}

static json_t *stored_summary(struct sql *sql, int64_t id)
{
    json_auto_t *summary = db_summary_row(sql, id);
    enum otp_verdict verdict;
    enum otp_mode mode;

    if (!otp_verdict_parse(otp_json_text(summary, "verdict"), &verdict) ||
        !otp_mode_parse(otp_json_text(summary, "mode"), &mode))
        sql_damaged(sql, "a record");
    return sql_forgive_damage(sql) ? NULL : json_incref(summary);
}

/* The summary once more, from the signed record. The query only gives its members' names. */
static json_t *signed_summary(struct sql *sql, int64_t id)
{
    json_auto_t *content = db_content_read(sql, id);
    json_t *summary =
        content ? sql_object(sql, "SELECT summary.* FROM station LEFT JOIN (" DB_SELECT_SUMMARY
                                  " WHERE FALSE) AS summary")
                : NULL;

    json_object_update_existing(json_object_get(summary, "recipe"),
                                json_object_get(content, "recipe"));
    json_object_del(content, "recipe");
    json_object_update_existing(summary, content);
    json_object_set_new(summary, "id", json_integer(id));
    return trim(summary);
}

json_t *db_summary(struct sql *sql, int64_t id)
{
    if (id == 0 || sql->failure.code)
        return NULL;

    json_t *summary = stored_summary(sql, id);
    return summary ? summary : signed_summary(sql, id);
}

json_t *db_summaries(struct sql *sql, sqlite3_stmt *ids)
{
    json_t *summaries = json_array();

    while (sql_step(sql, ids))
        json_array_append_new(summaries, db_summary(sql, sql_int_of(ids)));
    return summaries;
}

json_t *db_damaged_record(struct sql *sql, int64_t id)
{
    json_t *record = signed_summary(sql, id);

    if (!record)
        record = stored_summary(sql, id);
    if (!record)
        record = json_pack("{sI}", "id", (json_int_t)id);
    json_object_set_new(record, "damaged", json_true());
    json_object_set_new(record, "message", json_sprintf(DB_DAMAGED_MESSAGE, id));
    return record;
}

void db_list_damaged(struct sql *sql, json_t *list, int64_t id)
{
    if (!json_object_get(list, "damaged"))
        json_object_set_new(list, "damaged", json_array());
    json_array_append_new(json_object_get(list, "damaged"), db_damaged_record(sql, id));
}

void db_stored_release(struct db_stored *stored)
{
    otp_buffer_release(&stored->content);
    otp_buffer_release(&stored->base_content);
}

/* Records of one kind have nearly the same text. */
static char *kind_of(const json_t *content)
{
    return otp_format("%s %s %s %s", otp_json_text(json_object_get(content, "recipe"), "hash"),
                      otp_json_text(content, "software_version"), otp_json_text(content, "mode"),
                      otp_json_text(content, "code"));
}

bool db_draft_pack(struct db *db, struct db_draft *draft, const struct otp_buffer *trace,
                   struct otp_error *error)
{
    otp_auto_buffer base = {0};
    otp_auto_buffer text = {0};
    struct sql *sql = db_read(db, DB_POOL_SLOTS);

    draft->kind = kind_of(draft->content);
    draft->base =
        sql_int(sql, "SELECT record FROM record_bases WHERE kind = ?", SQL_TEXT(draft->kind));

    /* A base that is down to one copy gets no more records: this one becomes the next base. */
    bool has_base = db_unpack_row(sql, DB_BASE_RECORD, draft->base, &base) == DB_ROW_READ &&
                    db_unpack_row(sql, DB_DICTIONARY, draft->base, &base) == DB_ROW_READ;
    sql_forgive_damage(sql);
    if (!has_base)
        draft->base = 0;
    if (!db_read_end(sql, error))
        return false;

    otp_json_hash(draft->content, draft->content_hash);
    otp_json_compact(&text, draft->content);
    db_pack(db->packer, &text, has_base ? &base : NULL, &draft->packed);
    db_pack(db->packer, trace, NULL, &draft->packed_trace);
    return true;
}

void db_draft_release(struct db_draft *draft)
{
    otp_buffer_release(&draft->packed_trace);
    otp_buffer_release(&draft->packed);
    free(draft->kind);
    json_decref(draft->content);
}

static double number_or_nan(const json_t *object, const char *member)
{
    const json_t *value = json_object_get(object, member);

    return json_is_number(value) ? json_number_value(value) : NAN;
}

static uint32_t series_of(struct sql *sql, const json_t *measurement)
{
    const char *unit = otp_json_text(measurement, "unit");
    const struct sql_value *values = SQL_VALUES(
        SQL_TEXT(otp_json_text(measurement, "name")), SQL_TEXT(unit ? unit : ""),
        SQL_REAL(number_or_nan(measurement, "min")), SQL_REAL(number_or_nan(measurement, "max")));
    sqlite3_stmt *query = sql_bind(sql,
                                   "SELECT id FROM series WHERE name = ? AND unit = ?"
                                   " AND low_limit IS ? AND high_limit IS ?",
                                   values);

    if (sql_step(sql, query))
        return (uint32_t)sql_int_of(query);
    sql_run_of(
        sql,
        sql_bind(sql, "INSERT INTO series (name, unit, low_limit, high_limit) VALUES (?, ?, ?, ?)",
                 values));
    return (uint32_t)sqlite3_last_insert_rowid(sql->sqlite);
}

static void encode_sample(struct otp_buffer *bytes, struct db_sample sample)
{
    uint32_t series = htole32(sample.series);
    uint64_t bits;

    memcpy(&bits, &sample.value, sizeof(bits));
    bits = htole64(bits);
    otp_buffer_add(bytes, &series, sizeof(series));
    otp_buffer_add(bytes, &bits, sizeof(bits));
}

bool db_sample_at(sqlite3_stmt *row, int column, size_t index, struct db_sample *sample)
{
    const uint8_t *bytes = sqlite3_column_blob(row, column);
    uint32_t series;
    uint64_t bits;
    size_t size = sizeof(series) + sizeof(bits);

    if (index >= (size_t)sqlite3_column_bytes(row, column) / size)
        return false;
    memcpy(&series, bytes + index * size, sizeof(series));
    memcpy(&bits, bytes + index * size + sizeof(series), sizeof(bits));
    sample->series = le32toh(series);
    bits = le64toh(bits);
    memcpy(&sample->value, &bits, sizeof(bits));
    return true;
}

static void encode_samples(struct sql *sql, const json_t *measurements, struct otp_buffer *bytes)
{
    for (size_t i = 0; i < json_array_size(measurements); i++) {
        const json_t *measurement = json_array_get(measurements, i);
        double value = number_or_nan(measurement, "value");

        if (!isnan(value))
            encode_sample(bytes, (struct db_sample){series_of(sql, measurement), value});
    }
}

static void insert_summary(struct sql *sql, int64_t id, const struct db_draft *draft)
{
    const json_t *content = draft->content;
    const json_t *recipe = json_object_get(content, "recipe");
    const struct otp_result *result = draft->ending.result;
    const struct db_standing before = db_standing_read(sql, otp_json_text(content, "serial"));
    otp_auto_buffer samples = {0};

    encode_samples(sql, json_object_get(content, "measurements"), &samples);
    sql_run(
        sql,
        "INSERT INTO records (id, job, unit, serial, attempt, slot, mode, verdict, code, otp,"
        " burns, work_order, lot, recipe, version, finished_at, duration_ms, effect,"
        " measurements, retries, challenge, retry_of)"
        " VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, iif(?, ?, NULL))",
        SQL_INT(id), SQL_INT(db_member(content, "job")), SQL_INT(draft->unit),
        SQL_TEXT(otp_json_text(content, "serial")), SQL_INT(db_member(content, "attempt")),
        SQL_TEXT(otp_json_text(content, "slot")), SQL_TEXT(otp_json_text(content, "mode")),
        SQL_TEXT(otp_verdict_name(result->cause->verdict)), SQL_TEXT(result->cause->code),
        SQL_TEXT(otp_holds_name(result->holds)), SQL_INT(result->burns),
        SQL_TEXT(otp_json_text(content, "work_order")), SQL_TEXT(otp_json_text(content, "lot")),
        SQL_TEXT(otp_json_text(recipe, "name")), SQL_INT(db_member(recipe, "version")),
        SQL_INT(draft->finished_at), SQL_INT(result->duration_ms),
        SQL_TEXT(db_standing_effect(sql, &before, &draft->ending)),
        SQL_BLOB(samples.data, samples.length), SQL_INT(db_member(content, "retries")),
        SQL_JSON(json_object_get(content, "challenge")),
        SQL_INT(db_standing_counts_for_yield(&draft->ending)), SQL_INT(before.last_counted));
}

static void insert_trace(struct sql *sql, int64_t id, const struct db_draft *draft,
                         unsigned passes_kept)
{
    const struct otp_buffer *trace = &draft->packed_trace;
    int64_t number = 0;

    if (draft->ending.result->cause->verdict == OTP_VERDICT_PASS)
        number =
            1 + sql_int(sql, "SELECT max(pass_number) FROM traces WHERE pass_number IS NOT NULL");
    if (number == 0 || passes_kept > 0)
        sql_run(sql, "INSERT INTO traces (record, pass_number, text) VALUES (?, nullif(?, 0), ?)",
                SQL_INT(id), SQL_INT(number), SQL_BLOB(trace->data, trace->length));
    if (number > passes_kept)
        sql_run(sql,
                "DELETE FROM traces WHERE record IN (SELECT record FROM traces"
                " WHERE pass_number <= ? ORDER BY pass_number LIMIT ?)",
                SQL_INT(number - passes_kept), SQL_INT(TRACES_DROPPED_AT_ONCE));
}

static void insert_base(struct sql *sql, int64_t id, const struct db_draft *draft)
{
    sql_run(sql, "INSERT INTO dictionaries (record, content) VALUES (?, ?)", SQL_INT(id),
            SQL_BLOB(draft->packed.data, draft->packed.length));
    sql_run(sql, "REPLACE INTO record_bases (kind, record) VALUES (?, ?)", SQL_TEXT(draft->kind),
            SQL_INT(id));
}

int64_t db_draft_append(struct db *db, struct sql *sql, const struct db_draft *draft)
{
    sqlite3_stmt *last =
        sql_first(sql, "SELECT hash FROM signed_records ORDER BY record DESC LIMIT 1");
    struct otp_link link = {.id = sql_int(sql, "SELECT" DB_NEXT_ID("records"))};

    /* A damaged hash breaks the chain there, and must not keep a verdict from being stored. */
    if (last)
        copy_column(last, 0, link.previous_hash, sizeof(link.previous_hash));
    otp_link_sign(&link, draft->content_hash, &db->signer);

    insert_summary(sql, link.id, draft);
    sql_run(sql, "INSERT OR IGNORE INTO record_operators (operator, record) VALUES (?, ?)",
            SQL_TEXT(otp_json_text(draft->content, "operator")), SQL_INT(link.id));
    sql_run(sql,
            "INSERT INTO signed_records (record, previous_hash, hash, signature, base, content)"
            " VALUES (?, ?, ?, ?, nullif(?, 0), ?)",
            SQL_INT(link.id), SQL_BLOB(link.previous_hash, sizeof(link.previous_hash)),
            SQL_BLOB(link.hash, sizeof(link.hash)),
            SQL_BLOB(link.signature, sizeof(link.signature)), SQL_INT(draft->base),
            SQL_BLOB(draft->packed.data, draft->packed.length));
    if (draft->base == 0)
        insert_base(sql, link.id, draft);
    insert_trace(sql, link.id, draft, db->options.traces_kept);
    return link.id;
}
