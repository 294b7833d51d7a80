/* Testing the board around a BQ7690x. A function that returns false has ended the run. */
#pragma once

#include "lib/bq7690x/chip.h"

/* NAN is no limit. */
struct bq7690x_range {
    double min, max;
};

struct bq7690x_limits {
    unsigned cells;
    struct bq7690x_range cell_mv, spread_mv, stack_mv, celsius, current_ma;
};

/* The number of cells that a Vcell Mode stands for. */
unsigned bq7690x_cells(const struct otp_part *part, unsigned vcell_mode);

/* Limits that any reading meets, and those of a recipe's options. */
struct bq7690x_limits bq7690x_no_limits(unsigned cells);
struct bq7690x_limits bq7690x_limits(const struct otp_recipe *recipe, unsigned cells);

/* Records every reading of a fresh scan, and fails for the first that is out of its limits. */
OTP_MUST_CHECK bool bq7690x_measure(struct bq7690x_chip *chip, const struct bq7690x_limits *limits);

/* Requires that both FET drivers go on with FET_ENABLE, and off again. */
OTP_MUST_CHECK bool bq7690x_test_fets(struct bq7690x_chip *chip);

/* Requires that the chip balances each cell in turn, and stops. */
OTP_MUST_CHECK bool bq7690x_test_balancing(struct bq7690x_chip *chip, unsigned cells);
