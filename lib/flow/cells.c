#include "lib/flow/cells.h"

#include <math.h>
#include <stdlib.h>

static const struct otp_option min_option = OTP_OPTION_CELL_MIN_MV;
static const struct otp_option max_option = OTP_OPTION_CELL_MAX_MV;

void otp_cells_check(const struct otp_draft *draft)
{
    int min = otp_option_value(draft->recipe, &min_option);
    int max = otp_option_value(draft->recipe, &max_option);

    if (max != 0 && min > max)
        otp_draft_report(draft, OTP_ERROR, "bad_option", NULL,
                         "options.%s is above options.%s, so every board would fail.",
                         min_option.name, max_option.name);
}

int otp_cells_sum_mv(const struct otp_cells *cells)
{
    int sum = 0;

    for (size_t i = 0; i < cells->count; i++)
        sum += cells->mv[i];
    return sum;
}

/* NAN is no limit, and compares as false with any reading. A probe has no recipe. */
static double limit(const struct otp_run *run, const struct otp_cells *cells, size_t index,
                    const struct otp_option *option)
{
    const struct otp_unit *unit = run->order->unit;
    int mv = unit && !(cells->unused >> index & 1) ? otp_option_value(unit->recipe, option) : 0;

    return mv ? (double)mv : NAN;
}

static const char *prefix_of(const struct otp_cells *cells)
{
    return cells->prefix ? cells->prefix : "";
}

static char *name_of(const struct otp_cells *cells, size_t index)
{
    return otp_format("%scell_%zu_voltage", prefix_of(cells), index + 1);
}

void otp_cells_record(struct otp_run *run, const struct otp_cells *cells)
{
    otp_autofree char *sum = otp_format("%scell_sum", prefix_of(cells));

    for (size_t i = 0; i < cells->count; i++) {
        otp_autofree char *name = name_of(cells, i);
        otp_run_measure(run, name, cells->mv[i], "mV", limit(run, cells, i, &min_option),
                        limit(run, cells, i, &max_option));
    }
    otp_run_measure(run, sum, otp_cells_sum_mv(cells), "mV", NAN, NAN);
}

bool otp_cells_require_limits(struct otp_run *run, const struct otp_cells *cells)
{
    for (size_t i = 0; i < cells->count; i++) {
        double min = limit(run, cells, i, &min_option), max = limit(run, cells, i, &max_option);
        bool is_low = cells->mv[i] < min;

        if (is_low || cells->mv[i] > max) {
            otp_autofree char *name = name_of(cells, i);
            return otp_run_fail(run, &otp_cause_bad_cell_tap,
                                "%s is %d mV, and the recipe allows at %s %.0f. A cell tap may be "
                                "open or bridged.",
                                name, cells->mv[i], is_low ? "least" : "most", is_low ? min : max);
        }
    }
    return true;
}

bool otp_cells_require_sum(struct otp_run *run, const struct otp_cells *cells, int stack_mv,
                           int tolerance_mv)
{
    int sum_mv = otp_cells_sum_mv(cells);

    return abs(stack_mv - sum_mv) <= tolerance_mv ||
           otp_run_fail(run, &otp_cause_stack_mismatch,
                        "The stack reads %d mV, but %scell_sum is %d mV. So the supply voltage is "
                        "not known.",
                        stack_mv, prefix_of(cells), sum_mv);
}
