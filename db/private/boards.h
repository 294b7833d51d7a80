/* Counting boards, as db/stats.h defines it. The view `output` says which attempts count. */
#pragma once

#include "db/engine/store.h"
#include "db/records.h"

struct db_boards {
    int64_t total, first_pass, passed;
};

json_t *db_boards_json(const struct db_boards *boards);

/* The boards of a job, and of a work order. The second gives null for NULL. */
json_t *db_boards_of_job(struct sql *sql, int64_t job);
json_t *db_boards_of_work_order(struct sql *sql, const char *work_order);

/* What one record stands for, among its board's attempts under the filter's order. */
struct db_board_role {
    bool is_output;
    struct db_boards counted; /* all 0 unless it is the first */
    bool is_measured;         /* its measurements are the board's */
};

struct db_board_role db_board_role(struct sql *sql, const struct db_filter *filter, int64_t record);
