/* Makes files for the import's tests, and judges what comes of them. */
#pragma once

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "tests/unit/unit.h"

#define auto_import __attribute__((cleanup(otp_import_release))) struct otp_import

#define BQ76952 "{'part': 'bq76952'}"

/* Every function that returns `char *` leaves it to the caller to free. */
char *source_file(const char *path); /* from the top of the source */
char *reference_file(void);

/* The reference file's values in 16 or 18 columns, with a header that names no chip. */
char *long_file(int columns);

/* Replaces every `old`, of which there must be one, and frees the text that it had. */
void replace(char **text, const char *old, const char *new);

/* Removes each line that has `part`. */
void drop_lines(char **text, const char *part);

/* JSON with ' for ". */
json_t *parse_json(const char *text);

struct otp_import import_bytes(const char *request, const void *file, size_t size);
struct otp_import import_text(const char *request, const char *file); /* which may be NULL */

double stored(const struct otp_import *import, const char *key);
size_t count_findings(const struct otp_import *import, const char *severity);

/* Each returns the message. */
const char *assert_finding(const struct otp_import *import, const char *severity, const char *code);
const char *assert_only_error(const struct otp_import *import, const char *code, unsigned line);

/* All findings above a note, as "severity code" split by ", ". */
void assert_findings(const struct otp_import *import, const char *expected);

void assert_accepted(const struct otp_import *import);

/* It has the reference file's hash and keys, and needs no consent. */
void assert_is_reference(const void *file, size_t size);
