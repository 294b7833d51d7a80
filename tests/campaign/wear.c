/*
 * wear sound SLOTS BOARDS      how often sound slots get a warning of drift
 * wear supply|bus|contact RUNS [SPEED]   how long before its boards fail a worn slot gets one
 *
 * Simulated boards go through the whole flow. docs/quality.md describes the slots and the wear.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "lib/base/text.h"
#include "lib/check/drift.h"
#include "lib/flow/attempt.h"
#include "lib/sim/world.h"
#include "tests/campaign/dice.h"

#define SLOT_LIMIT      64
#define WORN_SLOTS      4    /* of which the first wears */
#define ERRORS_IN_A_ROW 5    /* disable a slot by default */
#define LIFE_LIMIT      3000 /* boards of one slot */

struct pins {
    double drop_mv, glitches_ppm, misses_ppm;
};

struct plant {
    struct dice dice;
    struct otp_import import;
    struct otp_drift *drift;
    struct pins pins[SLOT_LIMIT];
    unsigned boards, boards_with_retries, errors;
};

static void require(bool ok, const char *message)
{
    if (ok)
        return;
    fprintf(stderr, "wear: %s\n", message);
    exit(EXIT_FAILURE);
}

static bool allow_burn(void *context, const struct otp_intent *intent, struct otp_error *error)
{
    (void)context, (void)intent, (void)error;
    return true;
}

static void open_plant(struct plant *plant, uint64_t seed)
{
    json_auto_t *request =
        json_pack("{ss s{si}}", "part", "bq76952", "settings", "Protections:COV:Threshold", 82);

    *plant = (struct plant){.dice = {seed}, .drift = otp_drift_new(OTP_DRIFT_DEFAULT_MV)};
    require(otp_recipe_import(request, NULL, 0, &plant->import, NULL), "no recipe");
    for (size_t i = 0; i < SLOT_LIMIT; i++) {
        plant->pins[i].drop_mv = dice_roll(&plant->dice, 101);
        plant->pins[i].glitches_ppm = dice_roll(&plant->dice, 501);
        plant->pins[i].misses_ppm = 5000 + dice_roll(&plant->dice, 15001);
    }
}

static void close_plant(struct plant *plant)
{
    otp_drift_free(plant->drift);
    otp_import_release(&plant->import);
}

static double supply_mv(const json_t *report)
{
    const json_t *measurements = json_object_get(report, "measurements");

    for (size_t i = 0; i < json_array_size(measurements); i++) {
        const json_t *each = json_array_get(measurements, i);

        if (otp_text_equal(otp_json_text(each, "name"), "stack_voltage"))
            return json_number_value(json_object_get(each, "value"));
    }
    return NAN;
}

/* A world keeps all its boards, so each board gets its own. The serial seeds the board's chance. */
static void attempt(struct plant *plant, const struct pins *pins, struct otp_result *result)
{
    struct otp_error error;
    struct sim_world *world =
        sim_world_open(&(struct sim_options){.slots = 1, .virtual_clock = true}, &error);
    otp_autofree char *serial = otp_format("W%u", dice_roll(&plant->dice, 1000000000));
    double share = 0.75 + dice_roll(&plant->dice, 501) / 1000.0; /* no two contacts are alike */
    json_auto_t *fixture = json_pack(
        "{ss si si si}", "like", "awkward", "pin_drop_mv", (int)(pins->drop_mv * share),
        "pin_glitches_ppm", (int)pins->glitches_ppm, "pin_misses_ppm", (int)pins->misses_ppm);
    json_auto_t *document = otp_recipe_document(plant->import.recipe);
    struct otp_unit *unit = otp_unit_new(plant->import.recipe, NULL,
                                         &(struct otp_unit_request){.serial = serial}, &error);

    require(world && unit && sim_world_set_fixture(world, 0, fixture, &error) &&
                sim_world_insert(world, 0, serial, document, &error),
            error.message);
    otp_attempt(sim_world_fixture(world, 0),
                &(struct otp_order){.unit = unit, .sync_intent = allow_burn}, result);
    otp_unit_free(unit);
    sim_world_close(world);
}

static const struct otp_cause *run_board(struct plant *plant, size_t slot)
{
    otp_autofree char *id = otp_format("%zu", slot + 1);
    struct otp_result result;

    attempt(plant, &plant->pins[slot], &result);

    const struct otp_drift_board board = {
        id, "pack", result.cause, supply_mv(result.report),
        json_number_value(json_object_get(result.report, "retries"))};
    otp_drift_add(plant->drift, &board);
    otp_result_release(&result);
    plant->boards++;
    plant->boards_with_retries += board.retries > 0;
    plant->errors += board.cause->verdict != OTP_VERDICT_PASS;
    return board.cause;
}

static unsigned count_warnings(const struct plant *plant, const char *slot)
{
    json_auto_t *warnings = otp_drift_warnings(plant->drift);
    unsigned count = 0;

    for (size_t i = 0; i < json_array_size(warnings); i++)
        count += !slot || otp_text_equal(otp_json_text(json_array_get(warnings, i), "slot"), slot);
    return count;
}

/* One false warning in 10,000 boards is allowed. */
static bool run_sound(size_t slots, unsigned boards)
{
    struct plant plant;
    unsigned in_force = 0, raised = 0;

    open_plant(&plant, slots);
    while (plant.boards < boards) {
        run_board(&plant, dice_roll(&plant.dice, slots));

        unsigned now = count_warnings(&plant, NULL);
        raised += now > in_force ? now - in_force : 0;
        in_force = now;
    }
    printf("%u boards in %zu sound slots: %u with retries, %u with an error, %u false warnings\n",
           boards, slots, plant.boards_with_retries, plant.errors, raised);
    close_plant(&plant);
    return raised <= boards / 10000;
}

enum wear {
    SUPPLY,
    BUS,
    CONTACT,
};

static void wear_out(struct pins *pins, enum wear wear, double speed)
{
    if (wear == SUPPLY)
        pins->drop_mv += 2 * speed;
    if (wear == BUS)
        pins->glitches_ppm = fmin(1e6, (pins->glitches_ppm + speed) * pow(2, speed / 50));
    if (wear == CONTACT)
        pins->misses_ppm = fmin(1e6, pins->misses_ppm + 1000 * speed);
}

/* After these two the board is blank, and passes when it is run again. Sound slots have some too.
 */
static bool needs_only_another_run(const struct otp_cause *cause)
{
    return cause == &otp_cause_no_answer || otp_text_equal(cause->code, "otp_write_lost");
}

/* It ends with any other error or failure, or when the station would disable the slot. */
static bool run_worn(enum wear wear, unsigned seed, double speed)
{
    struct plant plant;
    unsigned life = 0, warned_at = 0, in_a_row = 0, run_again = 0;
    const struct otp_cause *cause;

    open_plant(&plant, seed);
    do {
        for (size_t slot = 1; slot < WORN_SLOTS; slot++)
            run_board(&plant, slot);
        wear_out(&plant.pins[0], wear, speed);
        cause = run_board(&plant, 0);
        life++;
        in_a_row = needs_only_another_run(cause) ? in_a_row + 1 : 0;
        run_again += !warned_at && in_a_row > 0;
        if (!warned_at && count_warnings(&plant, "1") > 0)
            warned_at = life;
    } while ((cause->verdict == OTP_VERDICT_PASS || in_a_row > 0) && in_a_row < ERRORS_IN_A_ROW &&
             life < LIFE_LIMIT);
    printf("seed %u: warning at board %u, after %u that needed another run; %s at board %u\n", seed,
           warned_at, run_again, cause->code, life);
    close_plant(&plant);
    return warned_at > 0 && warned_at < life && life < LIFE_LIMIT;
}

int main(int argc, char **argv)
{
    static const char *const wears[] = {"supply", "bus", "contact"};
    unsigned long first = argc > 2 ? strtoul(argv[2], NULL, 10) : 0;
    unsigned long second = argc > 3 ? strtoul(argv[3], NULL, 10) : 1;
    int wear = otp_name_index(wears, OTP_COUNT(wears), argv[1]);
    bool ok = true;

    require(first > 0 && first <= SLOT_LIMIT && (wear >= 0 || otp_text_equal(argv[1], "sound")),
            "usage: wear sound SLOTS BOARDS, or wear supply|bus|contact RUNS [SPEED]");
    otp_init();
    if (wear < 0)
        ok = run_sound(first, (unsigned)second);
    for (unsigned seed = 1; wear >= 0 && seed <= first; seed++)
        ok &= run_worn((enum wear)wear, seed, (double)second);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
