/* The cell inputs of a board on a resistor ladder, where each reads its share of the stack. */
#pragma once

#include "lib/flow/option.h"
#include "lib/flow/run.h"

#define OTP_CELL_LIMIT 16

/* Entries for a family's table of options. 0 is no limit. */
/* clang-format off */
#define OTP_OPTION_CELL_MIN_MV {"cell_min_mv", 0, 0, 5500, false}
#define OTP_OPTION_CELL_MAX_MV {"cell_max_mv", 0, 0, 5500, false}
/* clang-format on */

struct otp_cells {
    const char *prefix; /* of each measurement's name, such as "device_1_"; may be NULL */
    size_t count;
    int mv[OTP_CELL_LIMIT];
    unsigned unused; /* bit n: the board shorts input n + 1, so no limit applies to it */
};

/* Reports limits that no reading can meet. */
void otp_cells_check(const struct otp_draft *draft);

int otp_cells_sum_mv(const struct otp_cells *cells);

/* Records "cell_1_voltage" and so on, with the limits of the run's recipe, and "cell_sum". */
void otp_cells_record(struct otp_run *run, const struct otp_cells *cells);

/* Ends the run as "bad_cell_tap" if an input is outside the recipe's limits. */
OTP_MUST_CHECK bool otp_cells_require_limits(struct otp_run *run, const struct otp_cells *cells);

/* Ends the run as "stack_mismatch" if the stack's reading is too far from the sum. */
OTP_MUST_CHECK bool otp_cells_require_sum(struct otp_run *run, const struct otp_cells *cells,
                                          int stack_mv, int tolerance_mv);
