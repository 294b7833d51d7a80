/*
 * Files and folders that only their owner can read, and that are synced when they are made. What
 * root makes is given to the owner of the folder above, so that the service can still use it.
 * Each function fails with "storage_full" or "storage_failed", and names the path.
 */
#pragma once

#include "lib/base/buffer.h"
#include "lib/base/error.h"

/* Reports errno. `verb` completes "Cannot ... PATH". Always false. */
bool db_file_fail(struct otp_error *error, const char *verb, const char *path);

/* For the caller to free. Neither starts with "file:", which SQLite would take for a URI. */
char *db_path_of(const char *path);
char *db_path_in(const char *folder, const char *name);

/* Also makes the folders above it. One that is there and empty is made private. */
OTP_MUST_CHECK bool db_folder_make(const char *path, struct otp_error *error);

bool db_folder_is_empty(const char *path);

/* Opens a file for reading and writing, and makes it if need be. Returns -1 on failure. */
int db_file_open(const char *path, struct otp_error *error);

/* Makes an empty file, unless there is one. It never opens that, which would drop its locks. */
OTP_MUST_CHECK bool db_file_touch(const char *path, struct otp_error *error);

/* Syncs a file that nothing has open, and renames it. */
OTP_MUST_CHECK bool db_file_publish(const char *from, const char *to, struct otp_error *error);

/* The file appears whole or not at all. Until then, its name has this ending. */
#define DB_PARTIAL_SUFFIX ".partial"
OTP_MUST_CHECK bool db_file_write(const char *path, const struct otp_buffer *content,
                                  struct otp_error *error);

/* Reads a small file of secrets. Use an otp_secret_buffer. */
OTP_MUST_CHECK bool db_file_read(const char *path, struct otp_buffer *text,
                                 struct otp_error *error);
