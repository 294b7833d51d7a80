/* What the commands that call a station share: options as a request, and a reply as output. */
#pragma once

#include "tools/otpctl/client.h"
#include "tools/otpctl/output.h"

/* For a command's `options` or `shared`. */
extern const struct ctl_option ctl_board_options[];
extern const struct ctl_option ctl_record_filters[];
extern const struct ctl_option ctl_output_options[];
extern const struct ctl_option ctl_work_options[];

/* Entries for the options of a command that uses ctl_show_list(). */
/* clang-format off */
#define CTL_PAGE_OPTIONS                                                                           \
    {"limit", "N", "list at most so many (100)", 0},                                               \
    {"all", NULL, "list all of them", 0},                                                          \
    {"newest", NULL, "list the newest first", 0},                                                  \
    {"after", "ID", "go on from where a list ended", 0}
/* clang-format on */

/* Sets a member, unless `text` is NULL. Text that is not UTF-8 fails the call that sends it. */
void ctl_set_text(json_t *object, const char *name, const char *text);

/* Copies each option of a NULL-ended list that was given: --work-order becomes "work_order". */
void ctl_copy_options(const struct ctl_args *args, json_t *object, ...) __attribute__((sentinel));

/* A new query of ctl_record_filters. */
json_t *ctl_filter_query(const struct ctl_args *args);

/* Leaves `*value` if the option is absent. Says so and returns false if it is not from 1 up. */
OTP_MUST_CHECK bool ctl_count_option(const struct ctl_args *args, const char *name, int64_t *value);

/*
 * Gathers {member: [...], "next"} from as many pages as CTL_PAGE_OPTIONS ask for, adding to
 * `query`, and prints it.
 */
enum ctl_status ctl_show_list(const struct ctl_args *args, const struct ctl_request *request,
                              json_t *query, const char *member, const struct ctl_column *columns);

/* These print a call's reply, as JSON if that is asked for, and steal it. It may be NULL. */
enum ctl_status ctl_show(const struct ctl_args *args, json_t *reply,
                         void (*print)(const json_t *reply));
enum ctl_status ctl_show_fields(const struct ctl_args *args, json_t *reply,
                                const struct ctl_column *fields);
enum ctl_status ctl_show_table(const struct ctl_args *args, json_t *reply, const char *member,
                               const struct ctl_column *columns);

/* For ctl_show(): the fields of a recipe or a record that have a value. */
void ctl_print_values(const json_t *part);

/* The exit status for a verdict. NULL, for none yet, is CTL_UNFINISHED. */
enum ctl_status ctl_verdict_status(const char *verdict);

/* A load of this serial or scan, as ctl_board_options say. */
json_t *ctl_board_body(const struct ctl_args *args, const char *text);

/* The body of a job or a standing order, from the first operand and ctl_work_options; or NULL. */
json_t *ctl_work_body(const struct ctl_args *args);

/* Rows for a list of options. The station reads the times, in its own zone. */
/* clang-format off */
#define CTL_PERIOD_OPTIONS \
    {"from", "TIME", "from this day or time, such as 2026-12-20 06:00", 0}, \
    {"to", "TIME", "to this time, or to the end of this day", 0}, \
    {"since", "TIME", "from this time, such as 8h or today", 0}, \
    {"until", "TIME", "before this day or time", 0}, \
    {"date", "DAY", "only this day, such as yesterday", 0}, \
    {"shift", "SHIFT", "only this shift: current, previous or its name", 0}
/* clang-format on */

void ctl_copy_period(const struct ctl_args *args, json_t *query);
