#include "db/audit.h"

#include <stdlib.h>

#include "db/private/audit_chain.h"
#include "db/private/rows.h"
#include "lib/base/text.h"

/* clang-format off */
#define SELECT_MATCHING                                                                            \
    "SELECT id FROM audit WHERE logged_at >= ?1 AND logged_at < ?2"                                \
    " AND (?3 IS NULL OR ?3 IN (actor, actor || ':1', substr(actor, 1, instr(actor, ':') - 1)))"   \
    " AND (?4 IS NULL OR ?4 IN (action, substr(action, 1, instr(action, '.') - 1)))"               \
    " AND (?5 IS NULL OR subject = ?5)"
/* clang-format on */

struct db_audit_export {
    struct db *db;
    json_t *seal; /* not yet signed. Its "filter" owns the texts of `filter` */
    struct db_audit_filter filter;
    struct otp_period period;
    int64_t first, upcoming, end;
    bool is_unbroken; /* the filter has left out no entry between two others */
    struct otp_digest digest;
};

bool db_audit_add(struct db *db, const char *actor, const char *action, const char *subject,
                  const json_t *detail, struct otp_error *error)
{
    struct sql *sql = db_write(db, error);

    if (!sql)
        return false;
    db_audit_write(sql, actor, action, subject, json_deep_copy(detail));
    return db_write_end(sql, true, error);
}

static struct otp_period period_of(const struct db_audit_filter *filter)
{
    return filter->period ? *filter->period : (struct otp_period){INT64_MIN, INT64_MAX};
}

/* The id of the matching entry that comes after this one, or 0. */
static int64_t next_entry(struct sql *sql, const struct db_audit_filter *filter, int64_t id,
                          bool downwards)
{
    const struct otp_period period = period_of(filter);

    return sql_int(sql,
                   downwards ? SELECT_MATCHING " AND id < ?6 ORDER BY id DESC"
                             : SELECT_MATCHING " AND id > ?6 ORDER BY id",
                   SQL_INT(period.since), SQL_INT(period.until), SQL_TEXT(filter->actor),
                   SQL_TEXT(filter->action), SQL_TEXT(filter->subject), SQL_INT(id));
}

json_t *db_audit_list(struct db *db, const struct db_audit_filter *filter,
                      const struct db_page *page, struct otp_error *error)
{
    db_audit_sign_pending(db);

    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    json_t *entries = json_array();
    int64_t last = page->newest_first && page->after == 0 ? INT64_MAX : page->after;
    int64_t id;

    while ((id = next_entry(sql, filter, last, page->newest_first)) != 0 &&
           (page->limit == 0 || json_array_size(entries) < page->limit)) {
        json_array_append_new(entries, db_audit_entry(sql, id));
        last = id;
    }
    return db_read_result(
        sql, json_pack("{so so?}", "entries", entries, "next", id ? json_integer(last) : NULL),
        error);
}

static json_t *filter_json(const struct db_audit_filter *filter)
{
    const struct otp_period period = period_of(filter);

    return json_pack("{ss* ss* ss* so* so*}", "actor", filter->actor, "action", filter->action,
                     "subject", filter->subject, "since",
                     period.since > INT64_MIN ? otp_json_time(period.since) : NULL, "until",
                     period.until < INT64_MAX ? otp_json_time(period.until) : NULL);
}

/* The ids of the log jump at the entry about a restore. */
static json_t *draft_seal(struct db *db, struct sql *sql, json_t *conditions)
{
    json_t *jumps = sql_array(sql, "SELECT ifnull((SELECT max(id) FROM audit AS earlier"
                                   " WHERE earlier.id < audit.id), 0) AS \"from\", id AS \"to\""
                                   " FROM audit WHERE action = 'backup.restore' ORDER BY id");

    return json_pack("{sb so ss so so so*}", "full", json_object_size(conditions) == 0, "filter",
                     conditions, "order", "asc", "exported_at", otp_json_time(otp_time_now()),
                     "former_keys", db_former_keys(db, sql), "id_jumps", jumps);
}

struct db_audit_export *db_audit_export_open(struct db *db, const struct db_audit_filter *filter,
                                             struct otp_error *error)
{
    struct db_audit_export *export = otp_alloc(1, sizeof(*export));
    json_t *conditions = filter_json(filter);

    db_audit_sign_pending(db);

    struct sql *sql = db_read(db, DB_POOL_CLIENTS);
    *export = (struct db_audit_export){
        .db = db,
        .seal = draft_seal(db, sql, conditions),
        .filter = {otp_json_text(conditions, "actor"), otp_json_text(conditions, "action"),
                   otp_json_text(conditions, "subject"), &export->period},
        .period = period_of(filter),
        .first = next_entry(sql, filter, 0, false),
        .end = sql_int(sql, "SELECT max(id) FROM audit"),
        .is_unbroken = true,
    };
    export->upcoming = export->first;
    otp_digest_init(&export->digest);
    if (db_read_end(sql, error))
        return export;
    db_audit_export_free(export);
    return NULL;
}

bool db_audit_export_done(const struct db_audit_export *export)
{
    return export->upcoming == 0 || export->upcoming > export->end;
}

static void add_seal(struct db_audit_export *export, json_t *entry)
{
    if (export->is_unbroken)
        json_object_set_new(export->seal, "unbroken_from", json_integer(export->first));
    otp_seal_sign(export->seal, &export->digest, &export->db->signer);
    json_object_set(entry, "export", export->seal);
}

bool db_audit_export_line(struct db_audit_export *export, struct otp_buffer *text,
                          struct otp_error *error)
{
    struct sql *sql = db_read(export->db, DB_POOL_CLIENTS);
    json_auto_t *entry = db_audit_entry(sql, export->upcoming);
    int64_t neighbour = next_entry(sql, &(struct db_audit_filter){0}, export->upcoming, false);
    int64_t following = next_entry(sql, &export->filter, export->upcoming, false);
    struct otp_link link = {0};

    if (!entry)
        sql_damaged(sql, "the audit log");
    if (!db_read_end(sql, error))
        return false;
    if (!otp_hex_read(otp_json_text(entry, "hash"), link.hash, sizeof(link.hash)))
        link = (struct otp_link){0}; /* the verifier will name it */
    otp_digest_add(&export->digest, &link);
    export->upcoming = following;
    if (db_audit_export_done(export))
        add_seal(export, entry);
    else if (following != neighbour)
        export->is_unbroken = false;
    otp_json_compact(text, entry);
    otp_buffer_add_text(text, "\n");
    return true;
}

void db_audit_export_free(struct db_audit_export *export)
{
    if (export)
        json_decref(export->seal);
    free(export);
}
