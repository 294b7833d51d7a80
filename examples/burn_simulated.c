/*
 * Burns one setting into a simulated BQ76952, with the library's public headers only.
 * docs/architecture.md says how to build it. For real hardware, fill in a struct otp_fixture
 * with the functions of lib/hw/.
 */
#include <stdio.h>
#include <stdlib.h>

#include "lib/flow/attempt.h"
#include "lib/sim/world.h"

#define SERIAL "EXAMPLE-1"
#define FIELD  "Protections:COV:Threshold"

static void require(bool ok, const char *message)
{
    if (!ok) {
        fprintf(stderr, "%s\n", message);
        exit(EXIT_FAILURE);
    }
}

/* A real station returns only when the intent is on disk, so that it knows of it after a crash. */
static bool sync_intent(void *context, const struct otp_intent *intent, struct otp_error *error)
{
    (void)context;
    (void)error;
    printf("intent: burn %u\n", intent->number);
    return true;
}

/* What the simulator knows of the chip, whatever the flow has reported. */
static void print_truth(struct sim_world *world)
{
    json_auto_t *truth = sim_world_board(world, SERIAL, false);

    printf("chip: %s = %g, writes = %g, violations = %zu\n", FIELD,
           json_number_value(json_object_get(json_object_get(truth, "otp"), FIELD)),
           json_number_value(json_object_get(truth, "otp_writes")),
           json_array_size(json_object_get(truth, "violations")));
}

int main(void)
{
    struct otp_error error = {0};
    struct otp_import import;
    struct otp_result result;

    otp_init();

    /* A real station also shows import.findings, and asks for consent where they need it. */
    json_auto_t *request = json_pack("{ss s{si}}", "part", "bq76952", "settings", FIELD, 82);
    require(otp_recipe_import(request, NULL, 0, &import, &error), error.message);
    require(import.recipe, "The recipe has an error.");

    struct otp_unit *unit = otp_unit_new(import.recipe, import.keys,
                                         &(struct otp_unit_request){.serial = SERIAL}, &error);
    require(unit, error.message);

    json_auto_t *document = otp_recipe_document(import.recipe);
    struct sim_world *world =
        sim_world_open(&(struct sim_options){.slots = 1, .virtual_clock = true}, &error);
    require(world && sim_world_insert(world, 0, SERIAL, document, &error), error.message);

    struct otp_order order = {.unit = unit, .mode = OTP_MODE_PROGRAM, .sync_intent = sync_intent};
    otp_attempt(sim_world_fixture(world, 0), &order, &result);
    printf("%s: %s\n", result.cause->code, result.message);
    print_truth(world);

    bool passed = result.cause->verdict == OTP_VERDICT_PASS;
    otp_result_release(&result);
    sim_world_close(world);
    otp_unit_free(unit);
    otp_import_release(&import);
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
