/*
 * Printing for people and for scripts. Text from users, files and the station goes through here,
 * so that it cannot move the cursor, recolour the terminal or forge a line.
 */
#pragma once

#include <jansson.h>

#include "lib/base/base.h"

/* A copy to free, in which control characters and bytes that are not UTF-8 show as \xNN or \uNNNN.
 */
char *ctl_safe(const char *text);

/* Prints one line, made safe, and adds the line end. */
void ctl_print(const char *format, ...) OTP_PRINTF(1, 2);

void ctl_print_json(const json_t *value);

/* A value as safe text to free: a string bare, null as "-", an array joined by commas. */
char *ctl_text(const json_t *value);

/* The member at a path such as "recipe.name", borrowed, or NULL. */
json_t *ctl_member(const json_t *object, const char *path);

/*
 * That member's ctl_text(). The path may end with a form: "|hex", "|percent", "|round" (to four
 * digits), "|recipe" (NAME/VERSION), "|counts" (of a job's units) or "|boards".
 */
char *ctl_text_at(const json_t *object, const char *path);

struct ctl_column {
    const char *heading; /* NULL ends a list */
    const char *path;    /* as for ctl_text_at() */
};

/* An array of objects as aligned columns. Prints nothing for no rows. */
void ctl_print_table(const json_t *rows, const struct ctl_column *columns);

/* One object as lines of "Heading  value", leaving out what is null or missing. */
void ctl_print_fields(const json_t *object, const struct ctl_column *fields);

/* An empty line and the table of an array at `path`, if that has rows. */
void ctl_print_section(const json_t *object, const char *path, const struct ctl_column *columns);

/* A recipe's findings, one a line. */
void ctl_print_findings(const json_t *findings);
