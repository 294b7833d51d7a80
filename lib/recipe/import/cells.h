/*
 * One line of a table, split at commas, semicolons or tabs. A CSV library will not do: after a
 * lost quote it swallows the next row, and real files have lost quotes.
 */
#pragma once

#include "lib/base/base.h"

#define OTP_CELL_LIMIT 32 /* further cells are dropped */

struct otp_cells {
    const char *cell[OTP_CELL_LIMIT]; /* trimmed, without quotes */
    size_t count;                     /* less the empty ones at the end */
    bool last_is_open;                /* no quote or separator follows the last one */
    bool last_lacks_quote;            /* it has an opening quote only */
};

/* Cuts up `line` in place. */
void otp_cells_split(char *line, struct otp_cells *cells);
