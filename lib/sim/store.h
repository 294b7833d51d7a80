/*
 * Where the simulator keeps its truth: one file of named entries, which are changed in place
 * through shared mappings. What was written outlives a kill -9; nothing is synced. The index is in
 * the file too, so the store takes the same memory for any number of entries.
 *
 * One thread at a time may call these functions. They fail with "storage_failed".
 */
#pragma once

#include "lib/base/error.h"

struct sim_key {
    uint8_t bytes[16];
};

struct sim_entry {
    void *data; /* NULL if there is no such entry */
    size_t size;
};

struct sim_store;

/* Makes the directory if need be. With none, the store lasts until it is closed. */
struct sim_store *sim_store_open(const char *directory, struct otp_error *error);
void sim_store_close(struct sim_store *store);

/* `kind` is a letter that keeps apart the entries of one name. */
struct sim_key sim_store_key(char kind, const char *name);

/* Adds an entry, whole or not at all. It hides any earlier one with that key. */
OTP_MUST_CHECK bool sim_store_add(struct sim_store *store, struct sim_key key, const void *data,
                                  size_t size, struct otp_error *error);

/* The caller releases the entry. */
OTP_MUST_CHECK bool sim_store_find(struct sim_store *store, struct sim_key key,
                                   struct sim_entry *entry, struct otp_error *error);
void sim_entry_release(struct sim_entry *entry);

/* Replaces `entry`, which may have no data, by a copy that zeros fill up to `size`. */
OTP_MUST_CHECK bool sim_store_grow(struct sim_store *store, struct sim_key key,
                                   struct sim_entry *entry, size_t size, struct otp_error *error);
