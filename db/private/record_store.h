/* A record's way into the tables, and out again. */
#pragma once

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

/* False if there is no such record, or the database failed. */
bool db_stored_read(struct sql *sql, int64_t id, struct db_stored *stored);
void db_stored_release(struct db_stored *stored);

#define db_auto_stored __attribute__((cleanup(db_stored_release))) struct db_stored

/* One entry of the column records.measurements. */
struct db_sample {
    uint32_t series;
    double value;
};

#define DB_SAMPLE_SIZE 12
struct db_sample db_sample_decode(const uint8_t bytes[DB_SAMPLE_SIZE]);
