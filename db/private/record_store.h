/* A record's way into the tables, and out again. */
#pragma once

#include <inttypes.h>

#include "db/engine/store.h"
#include "db/private/standing.h"

/* A record that has no place in the chain yet. Start from {0}. */
struct db_draft {
    json_t *content; /* see lib/record/chain.h */
    struct db_ending ending;
    int64_t unit;
    int64_t finished_at;

    /* The rest is db_draft_pack()'s. */
    char *kind;
    int64_t base;
    uint8_t content_hash[OTP_HASH_SIZE];
    struct otp_buffer packed, packed_trace;
};

/* Hashes and compresses, which is the slow part, outside any write. */
OTP_MUST_CHECK bool db_draft_pack(struct db *db, struct db_draft *draft,
                                  const struct otp_buffer *trace, struct otp_error *error);

/* Signs and stores it, with its trace and its outbox row, and returns its id. */
int64_t db_draft_append(struct db *db, struct sql *sql, const struct db_draft *draft);

void db_draft_release(struct db_draft *draft);

/* A record that was read. Start from {0}; reading many into one saves work. */
struct db_stored {
    struct otp_link link;
    struct otp_buffer content; /* JSON */
    int64_t base;
    struct otp_buffer base_content;
};

/* For a record that exists. False if the database failed, or else if the record is damaged. */
bool db_stored_read(struct sql *sql, int64_t id, struct db_stored *stored);
void db_stored_release(struct db_stored *stored);

#define db_auto_stored __attribute__((cleanup(db_stored_release))) struct db_stored

/* A record without its place in the chain. NULL as above. */
json_t *db_content_read(struct sql *sql, int64_t id);

/*
 * A record's summary. One that cannot be read is taken from the signed record. NULL for 0, or if
 * both are damaged.
 */
json_t *db_summary(struct sql *sql, int64_t id);

/* The same, only as its row has it. */
json_t *db_summary_row(struct sql *sql, int64_t id);

/* An array of those, for a query that gives ids. */
json_t *db_summaries(struct sql *sql, sqlite3_stmt *ids);

#define DB_DAMAGED_MESSAGE                                                                         \
    "Record %" PRId64                                                                              \
    " is damaged on the station's disk. Take it from a backup, an export or the mirror."

/* What stands in for a damaged record, as db/records.h describes it. */
json_t *db_damaged_record(struct sql *sql, int64_t id);

/* Adds that to the list's "damaged". */
void db_list_damaged(struct sql *sql, json_t *list, int64_t id);

/* What is stored for a record, and compressed with no dictionary. */
enum db_packed {
    DB_TRACE,
    DB_BASE_RECORD, /* the content of a record that others are compressed against */
    DB_DICTIONARY,  /* a second copy of that, so that damage to it costs no other record */
};

enum db_row {
    DB_ROW_READ,
    DB_ROW_ABSENT, /* or the database failed */
    DB_ROW_DAMAGED,
};

enum db_row db_unpack_row(struct sql *sql, enum db_packed kind, int64_t id,
                          struct otp_buffer *text);

/* One entry of the column records.measurements. */
struct db_sample {
    uint32_t series;
    double value;
};

/* Reads the entry `index` from that column of a row. False after the last. */
bool db_sample_at(sqlite3_stmt *row, int column, size_t index, struct db_sample *sample);
