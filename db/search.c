/*
 * Each condition of a filter can tell the next id, from a given one on, that it may accept. They
 * take turns to move a candidate on, until all agree: a leapfrog join. So one index a column serves
 * every combination, and nothing rests on the query planner's guess of which condition is rare.
 */
#include "db/private/search.h"

#include <stdlib.h>
#include <sys/param.h>

#include "lib/base/text.h"

/* The records of a prefix are listed from the index of serials if there are no more than this. */
#define PREFIX_LIST_LIMIT 4096

#define ROUNDS_A_TRANSACTION 1024

/* Sorts after every byte of UTF-8. */
#define AFTER_ALL_TEXT "\xFF"

/* A query for each direction: up, then down. */
typedef const char *const seek_queries[2];

/* clang-format off */
#define SEEK(column) {                                                                             \
    "SELECT id FROM records WHERE " column " = ? AND id >= ? ORDER BY id LIMIT 1",                 \
    "SELECT id FROM records WHERE " column " = ? AND id <= ? ORDER BY id DESC LIMIT 1"}
#define TEXT_COLUMN(name)    {#name, offsetof(struct db_filter, name), true, SEEK(#name)}
#define INTEGER_COLUMN(name) {#name, offsetof(struct db_filter, name), false, SEEK(#name)}
#define OPERATOR_COLUMN {"operator", offsetof(struct db_filter, operator_name), true, {            \
    "SELECT min(record) FROM record_operators WHERE operator = ? AND record >= ?",                 \
    "SELECT max(record) FROM record_operators WHERE operator = ? AND record <= ?"}}
/* clang-format on */

/* Those that are likely to leap furthest come first. */
static const struct column {
    const char *name;
    size_t offset;
    bool is_text;
    seek_queries seek;
} columns[] = {
    TEXT_COLUMN(serial),     INTEGER_COLUMN(job),  TEXT_COLUMN(lot),  TEXT_COLUMN(work_order),
    OPERATOR_COLUMN,         TEXT_COLUMN(code),    TEXT_COLUMN(slot), TEXT_COLUMN(recipe),
    INTEGER_COLUMN(version), TEXT_COLUMN(verdict), TEXT_COLUMN(mode),
};

struct db_search {
    bool downwards;
    int64_t low, high; /* no id outside these matches */
    int64_t candidate;
    unsigned rounds;

    struct term {
        const char *seek;
        char *text; /* or NULL for an integer */
        int64_t integer;
    } terms[OTP_COUNT(columns)];
    size_t term_count;

    /* The conditions that are ranges. */
    bool has_ranges;
    int64_t since, until;
    char *serial_from, *serial_until;

    int64_t *listed; /* every id that has the prefix, in rising order; or NULL */
    size_t listed_count;
};

static const char *text_in(const struct db_filter *filter, const struct column *column)
{
    const void *member = (const char *)filter + column->offset;

    return column->is_text ? *(const char *const *)member : NULL;
}

static int64_t integer_in(const struct db_filter *filter, const struct column *column)
{
    const void *member = (const char *)filter + column->offset;

    return column->is_text ? 0 : *(const int64_t *)member;
}

static void set_text(json_t *object, const char *name, const char *text)
{
    otp_autofree char *clean = otp_strdup(text);

    if (!clean)
        return;
    otp_utf8_repair(clean);
    json_object_set_new(object, name, json_string(clean));
}

json_t *db_filter_json(const struct db_filter *filter)
{
    json_t *object = json_object();

    for (const struct column *column = columns; column < columns + OTP_COUNT(columns); column++) {
        set_text(object, column->name, text_in(filter, column));
        if (integer_in(filter, column) != 0)
            json_object_set_new(object, column->name, json_integer(integer_in(filter, column)));
    }
    set_text(object, "serial_prefix", filter->serial_prefix);
    if (filter->has_since)
        json_object_set_new(object, "since", otp_json_time(filter->since));
    if (filter->has_until)
        json_object_set_new(object, "until", otp_json_time(filter->until));
    return object;
}

/* Two common values that never meet would leapfrog through the whole table. */
static void narrow_by_counters(struct sql *sql, struct db_search *search,
                               const struct db_filter *filter)
{
    int counted = !!filter->recipe + !!filter->version + !!filter->mode + !!filter->slot +
                  !!filter->verdict + !!filter->code;

    if (counted < 2 || filter->serial || filter->job)
        return;

    sqlite3_stmt *row =
        sql_first(sql,
                  "SELECT min(first_record), max(last_record) FROM counters"
                  " WHERE (?1 IS NULL OR recipe = ?1) AND (?2 = 0 OR version = ?2)"
                  " AND (?3 IS NULL OR mode = ?3) AND (?4 IS NULL OR slot = ?4)"
                  " AND (?5 IS NULL OR verdict = ?5) AND (?6 IS NULL OR code = ?6)",
                  SQL_TEXT(filter->recipe), SQL_INT(filter->version), SQL_TEXT(filter->mode),
                  SQL_TEXT(filter->slot), SQL_TEXT(filter->verdict), SQL_TEXT(filter->code));
    if (row) {
        search->low = MAX(search->low, sqlite3_column_int64(row, 0));
        search->high = MIN(search->high, sqlite3_column_int64(row, 1));
    }
}

static int compare_ids(const void *first, const void *second)
{
    int64_t a = *(const int64_t *)first;
    int64_t b = *(const int64_t *)second;

    return (a > b) - (a < b);
}

static void list_prefix(struct sql *sql, struct db_search *search)
{
    int64_t *ids = otp_alloc(PREFIX_LIST_LIMIT, sizeof(*ids));
    size_t count = 0;
    sqlite3_stmt *query = sql_query(sql, "SELECT id FROM records WHERE serial >= ? AND serial < ?",
                                    SQL_TEXT(search->serial_from), SQL_TEXT(search->serial_until));

    while (count < PREFIX_LIST_LIMIT && sql_step(sql, query))
        ids[count++] = sql_int_of(query);
    sqlite3_reset(query);
    if (count == PREFIX_LIST_LIMIT) {
        free(ids);
        return;
    }
    qsort(ids, count, sizeof(*ids), compare_ids);
    search->listed = ids;
    search->listed_count = count;
}

static void take_conditions(struct db_search *search, const struct db_filter *filter)
{
    const char *prefix = filter->serial_prefix ? filter->serial_prefix : "";

    for (const struct column *column = columns; column < columns + OTP_COUNT(columns); column++) {
        if (text_in(filter, column) || integer_in(filter, column) != 0)
            search->terms[search->term_count++] = (struct term){
                .seek = column->seek[search->downwards],
                .text = otp_strdup(text_in(filter, column)),
                .integer = integer_in(filter, column),
            };
    }
    search->has_ranges = filter->has_since || filter->has_until || *prefix;
    search->since = filter->has_since ? filter->since : INT64_MIN;
    search->until = filter->has_until ? filter->until : INT64_MAX;
    search->serial_from = otp_strdup(prefix);
    search->serial_until = otp_format("%s" AFTER_ALL_TEXT, prefix);
}

struct db_search *db_search_new(struct sql *sql, const struct db_filter *filter,
                                const struct db_page *page)
{
    struct db_search *search = otp_alloc(1, sizeof(*search));

    search->downwards = page->newest_first;
    search->low = 1;
    search->high = sql_int(sql, "SELECT max(id) FROM records");
    if (page->after > 0 && search->downwards)
        search->high = MIN(search->high, page->after - 1);
    else if (page->after > 0)
        search->low = MIN(search->high, page->after) + 1;

    take_conditions(search, filter);
    narrow_by_counters(sql, search, filter);
    if (*search->serial_from)
        list_prefix(sql, search);
    search->candidate = search->downwards ? search->high : search->low;
    return search;
}

void db_search_free(struct db_search *search)
{
    if (!search)
        return;
    for (size_t i = 0; i < search->term_count; i++)
        free(search->terms[i].text);
    free(search->listed);
    free(search->serial_until);
    free(search->serial_from);
    free(search);
}

/* Each seek gives `id` if that matches; else an id such that none before it does, or 0. */

static int64_t seek_term(struct sql *sql, const struct term *term, int64_t id)
{
    if (term->text)
        return sql_int(sql, term->seek, SQL_TEXT(term->text), SQL_INT(id));
    return sql_int(sql, term->seek, SQL_INT(term->integer), SQL_INT(id));
}

static int64_t seek_listed(const struct db_search *search, int64_t id)
{
    size_t below = 0;

    for (size_t end = search->listed_count; below < end;) {
        size_t middle = below + (end - below) / 2;
        if (search->listed[middle] < id + search->downwards)
            below = middle + 1;
        else
            end = middle;
    }
    if (search->downwards)
        return below > 0 ? search->listed[below - 1] : 0;
    return below < search->listed_count ? search->listed[below] : 0;
}

/* clang-format off */
#define BLOCK_IN_RANGES  " AND latest_at >= ? AND earliest_at < ? AND high_serial >= ? AND low_serial < ?"
#define RECORD_IN_RANGES " AND finished_at >= ? AND finished_at < ? AND +serial >= ? AND +serial < ?"
/* clang-format on */

static int64_t query_ranges(struct sql *sql, const struct db_search *search, seek_queries queries,
                            int64_t from, int64_t to)
{
    sqlite3_stmt *row =
        sql_first(sql, queries[search->downwards], SQL_INT(MIN(from, to)), SQL_INT(MAX(from, to)),
                  SQL_INT(search->since), SQL_INT(search->until), SQL_TEXT(search->serial_from),
                  SQL_TEXT(search->serial_until));

    return row ? sql_int_of(row) : -1;
}

static int64_t seek_ranges(struct sql *sql, const struct db_search *search, int64_t id)
{
    static seek_queries blocks = {
        "SELECT id FROM record_blocks WHERE id BETWEEN ? AND ?" BLOCK_IN_RANGES " ORDER BY id",
        "SELECT id FROM record_blocks WHERE id BETWEEN ? AND ?" BLOCK_IN_RANGES
        " ORDER BY id DESC"};
    static seek_queries records = {
        "SELECT id FROM records WHERE id BETWEEN ? AND ?" RECORD_IN_RANGES " ORDER BY id",
        "SELECT id FROM records WHERE id BETWEEN ? AND ?" RECORD_IN_RANGES " ORDER BY id DESC"};
    int64_t end = search->downwards ? search->low : search->high;
    int64_t block = query_ranges(sql, search, blocks, id >> DB_BLOCK_BITS, end >> DB_BLOCK_BITS);

    if (block < 0)
        return 0;

    int64_t first = block << DB_BLOCK_BITS;
    int64_t last = first + (1 << DB_BLOCK_BITS) - 1;
    int64_t found = search->downwards ? query_ranges(sql, search, records, MIN(id, last), first)
                                      : query_ranges(sql, search, records, MAX(id, first), last);
    if (found > 0)
        return found;
    return search->downwards ? first - 1 : last + 1;
}

static bool is_within(const struct db_search *search, int64_t id)
{
    return id >= search->low && id <= search->high;
}

static int64_t seek_all(struct sql *sql, const struct db_search *search, int64_t id)
{
    static seek_queries any = {"SELECT id FROM records WHERE id >= ? ORDER BY id LIMIT 1",
                               "SELECT id FROM records WHERE id <= ? ORDER BY id DESC LIMIT 1"};

    /* Not every id is a record's: they jump after a restore. Each condition knows that itself. */
    if (search->term_count == 0 && !search->has_ranges && is_within(search, id))
        return sql_int(sql, any[search->downwards], SQL_INT(id));
    if (search->listed && is_within(search, id))
        id = seek_listed(search, id);
    for (size_t i = 0; i < search->term_count && is_within(search, id); i++)
        id = seek_term(sql, &search->terms[i], id);
    if (search->has_ranges && is_within(search, id))
        id = seek_ranges(sql, search, id);
    return id;
}

bool db_search_matches(struct sql *sql, const struct db_search *search, int64_t id)
{
    return is_within(search, id) && seek_all(sql, search, id) == id;
}

void db_search_skip_to(struct db_search *search, int64_t id)
{
    search->candidate = id;
}

int64_t db_search_next(struct sql **sql, struct db_search *search)
{
    while (is_within(search, search->candidate) && !(*sql)->failure.code) {
        int64_t id = search->candidate;

        if (++search->rounds % ROUNDS_A_TRANSACTION == 0)
            *sql = db_read_again(*sql);

        int64_t next = seek_all(*sql, search, id);
        if ((*sql)->failure.code)
            break; /* and stay in place, for another try */
        search->candidate = next;
        if (next == id) {
            search->candidate += search->downwards ? -1 : 1;
            return id;
        }
    }
    return 0;
}
