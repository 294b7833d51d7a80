/* The supply's margin and the cell taps. Each family's probe has recorded the readings. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "lib/base/text.h"
#include "lib/check/items.h"
#include "lib/flow/cells.h"

#define STACK "stack_voltage"

#define SUM_TOLERANCE_MV(stack_mv) (1000 + (stack_mv) / 50)
#define SHARE_TOLERANCE_PERCENT    15
#define SHORTED_MV                 100

/* Of one chip. */
struct readings {
    int stack_mv;
    struct otp_cells cells;
};

static bool find_mv(const json_t *measurements, const char *name, int *mv)
{
    json_t *entry;
    size_t i;

    json_array_foreach (measurements, i, entry) {
        if (otp_text_equal(otp_json_text(entry, "name"), name)) {
            *mv = (int)json_number_value(json_object_get(entry, "value"));
            return true;
        }
    }
    return false;
}

static void find_cells(const json_t *measurements, struct otp_cells *cells)
{
    for (; cells->count < OTP_CELL_LIMIT; cells->count++) {
        otp_autofree char *name = otp_format("%scell_%zu_voltage", cells->prefix, cells->count + 1);
        if (!find_mv(measurements, name, &cells->mv[cells->count]))
            return;
    }
}

static bool is_on_ladder(const struct readings *readings)
{
    return otp_cells_sum_mv(&readings->cells) > SUM_TOLERANCE_MV(0);
}

static void judge_supply(struct check *check, const struct readings *readings)
{
    const struct otp_checker *checker = check->checker;
    const struct check_finding *earlier = &check->findings[CHECK_SUPPLY_MARGIN];
    int mv = readings->stack_mv, sum_mv = otp_cells_sum_mv(&readings->cells);
    int margin_mv = MIN(mv - checker->min_mv, checker->max_mv - mv);

    if (is_on_ladder(readings) && abs(mv - sum_mv) > SUM_TOLERANCE_MV(mv))
        check_note(check, CHECK_SUPPLY_MARGIN, CHECK_FAIL, NAN,
                   "%s" STACK " is %d mV, but the cells add up to %d. Measure it with a meter.",
                   readings->cells.prefix, mv, sum_mv);
    else if (!earlier->message || margin_mv < earlier->value)
        check_note(check, CHECK_SUPPLY_MARGIN, check_passes_if(margin_mv >= checker->margin_mv),
                   margin_mv, "%s" STACK " is %d mV. It should be %d to %d.",
                   readings->cells.prefix, mv, checker->min_mv + checker->margin_mv,
                   checker->max_mv - checker->margin_mv);
}

/* The input that is furthest from its share. The first `unused` that read nothing are left out. */
static size_t worst_input(const struct otp_cells *cells, size_t unused, int share_mv)
{
    size_t worst = 0;
    int worst_mv = -1;

    for (size_t i = 0; i < cells->count; i++) {
        if (unused > 0 && abs(cells->mv[i]) < SHORTED_MV) {
            unused--;
        } else if (abs(cells->mv[i] - share_mv) > worst_mv) {
            worst_mv = abs(cells->mv[i] - share_mv);
            worst = i;
        }
    }
    return worst;
}

static void judge_cells(struct check *check, const struct readings *readings)
{
    const struct otp_cells *cells = &readings->cells;
    const struct check_finding *earlier = &check->findings[CHECK_CELL_TAPS];
    size_t used = check->request->cells ? MIN(check->request->cells, cells->count) : cells->count;

    if (earlier->result == CHECK_FAIL)
        return;
    if (used == 0 || !is_on_ladder(readings)) {
        check_note(check, CHECK_CELL_TAPS, CHECK_NOT_MEASURED, NAN,
                   "%sNo cell input has a voltage: the slot has no resistor ladder.",
                   cells->prefix);
        return;
    }

    int share_mv = otp_cells_sum_mv(cells) / (int)used;
    size_t worst = worst_input(cells, cells->count - used, share_mv);
    int off_mv = abs(cells->mv[worst] - share_mv);
    bool ok = off_mv <= share_mv * SHARE_TOLERANCE_PERCENT / 100;

    if (!ok || !earlier->message || off_mv > earlier->value)
        check_note(check, CHECK_CELL_TAPS, check_passes_if(ok), off_mv,
                   "%scell_%zu_voltage is furthest from its share: %d mV for %d.%s", cells->prefix,
                   worst + 1, cells->mv[worst], share_mv,
                   ok ? ""
                      : " A tap is open or bridged, or the board has another number of cells.");
}

/* In a chain, each chip's names have a prefix. The worst chip gives the finding. */
void check_readings(struct check *check)
{
    const json_t *measurements = json_object_get(check->run.report, "measurements");
    json_t *entry;
    size_t i;

    json_array_foreach (measurements, i, entry) {
        const char *name = otp_json_text(entry, "name"), *end = strstr(name, STACK);
        if (!end)
            continue;

        otp_autofree char *prefix = otp_format("%.*s", (int)(end - name), name);
        struct readings readings = {(int)json_number_value(json_object_get(entry, "value")),
                                    {.prefix = prefix}};
        find_cells(measurements, &readings.cells);
        judge_supply(check, &readings);
        judge_cells(check, &readings);
    }
}
