/*
 * Idempotency keys, which let a client repeat a request whose reply it did not get. Jobs, loads and
 * recipes each have their own keys. Only hashes are stored, and they are kept for good. The same
 * key with another body fails with "idempotency_conflict".
 */
#pragma once

#include "db/db.h"
#include "lib/record/canonical.h"

/* {0} is a request with no key. */
struct db_request_key {
    const char *key;
    uint8_t body_hash[OTP_HASH_SIZE];
};

/* Whether a load had this key. */
OTP_MUST_CHECK bool db_load_key_find(struct db *db, const struct db_request_key *key, bool *seen,
                                     struct otp_error *error);

/* The same, and stores the key if it is new. */
OTP_MUST_CHECK bool db_load_key_store(struct db *db, const struct db_request_key *key, bool *seen,
                                      struct otp_error *error);
