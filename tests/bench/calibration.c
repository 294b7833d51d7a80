/*
 * bench_calibration BOARDS
 *
 * Calibrates and burns simulated boards on the virtual clock, with sense resistors spread evenly
 * over 5 % either way. For each it prints a line of JSON with the simulator's true errors, at
 * points that were in neither the fit nor the check. Each board is also burnt with no calibration
 * and with that of the current alone, for the time that this adds.
 */
#include <err.h>
#include <stdio.h>
#include <stdlib.h>

#include "lib/flow/attempt.h"
#include "tests/unit/wired.h"

#define NOMINAL_MOHM 0.5 /* that of the example */

#define CURRENT "\"current\": {\"points_ma\": [0, -10000]}"
#define CELLS   "\"cells\": {\"points_mv\": [2500, 4200]}"

static struct otp_import import_example(const char *calibration)
{
    FILE *file = fopen(SOURCE_DIR "/examples/reference-16s.gg.csv", "rbe");
    otp_autofree uint8_t *bytes = otp_alloc(OTP_RECIPE_FILE_LIMIT, 1);
    size_t size = file ? fread(bytes, 1, OTP_RECIPE_FILE_LIMIT, file) : 0;
    json_auto_t *request = json_pack("{ss so}", "part", "bq76952", "calibration",
                                     json_loads(calibration, JSON_DECODE_ANY, NULL));
    struct otp_import import;

    if (!file || fclose(file) != 0 || !otp_recipe_import(request, bytes, size, &import, NULL) ||
        !import.recipe)
        errx(2, "the example recipe cannot be read");
    return import;
}

static bool skip_sync(void *context, const struct otp_intent *intent, struct otp_error *error)
{
    (void)context, (void)intent, (void)error;
    return true;
}

/* Each board has a world of its own, so that its instruments have errors of their own too. */
static json_t *burn(const struct otp_recipe *recipe, unsigned seed, double mohm)
{
    struct sim_world *world =
        sim_world_open(&(struct sim_options){.slots = 1, .virtual_clock = true}, NULL);
    struct wired wired = wired_open(world, 1, NULL);
    json_auto_t *document = otp_recipe_document(recipe);
    json_auto_t *board = json_pack("{si sf}", "seed", seed, "shunt_mohm", mohm);
    json_auto_t *instrument = json_pack("{si}", "seed", seed);
    struct otp_unit *unit =
        otp_unit_new(recipe, NULL, &(struct otp_unit_request){.serial = "B"}, NULL);
    bool is_ready = unit && sim_world_put_board(world, "B", board, NULL) &&
                    sim_world_insert(world, 0, "B", document, NULL);
    struct otp_result result;

    for (enum sim_role role = 0; role < SIM_ROLE_COUNT; role++)
        is_ready &= sim_instruments_describe(wired.demo->sets[0], role, instrument, NULL);
    if (!is_ready)
        errx(2, "board %u cannot be made", seed);
    otp_attempt(sim_world_fixture(world, 0),
                &(struct otp_order){.unit = unit, .sync_intent = skip_sync}, &result);

    json_auto_t *truth = sim_world_board(world, "B", false);
    const json_t *analog = json_object_get(truth, "analog");
    json_t *outcome = json_pack(
        "{ss sI sO sO}", "code", result.cause->code, "ms", (json_int_t)result.duration_ms, "before",
        json_object_get(analog, "errors_when_blank"), "after", json_object_get(analog, "errors"));
    otp_result_release(&result);
    otp_unit_free(unit);
    wired_close(&wired);
    sim_world_close(world);
    return outcome;
}

int main(int argc, char **argv)
{
    static const char *const names[] = {"plain", "current", "both"};
    unsigned boards = argc == 2 ? (unsigned)strtoul(argv[1], NULL, 10) : 0;

    if (boards < 2)
        errx(2, "usage: bench_calibration BOARDS");
    otp_init();

    struct otp_import imports[] = {import_example("null"), import_example("{" CURRENT "}"),
                                   import_example("{" CURRENT ", " CELLS "}")};
    for (unsigned i = 0; i < boards; i++) {
        double mohm = NOMINAL_MOHM * (0.95 + 0.1 * i / (boards - 1));
        json_auto_t *line = json_object();

        for (size_t n = 0; n < OTP_COUNT(imports); n++)
            json_object_set_new(line, names[n], burn(imports[n].recipe, i + 1, mohm));
        json_dumpf(line, stdout, JSON_COMPACT);
        putchar('\n');
    }
    for (size_t n = 0; n < OTP_COUNT(imports); n++)
        otp_import_release(&imports[n]);
    return 0;
}
