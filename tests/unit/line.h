/*
 * A one-slot production line for the tests of a flow: a simulated fixture on a virtual clock, a
 * recipe, and what a station would remember of one board. JSON is written with ' for ".
 */
#pragma once

#include "lib/flow/attempt.h"
#include "lib/flow/family.h"
#include "lib/sim/world.h"
#include "tests/unit/unit.h"

#define LINE_SERIAL "A1"

struct line {
    struct sim_world *world;
    struct otp_fixture fixture; /* a test may swap its members */
    struct otp_import import;
    struct otp_order order;          /* its history follows the results */
    struct otp_unit_request request; /* its serial is the label; the board stays the same */

    unsigned intents;         /* of the latest attempt */
    unsigned intent_room;     /* the disk fills up after so many */
    const char *cancel_after; /* a step */

    struct otp_result result;
    json_t *truth;       /* about the board, after the latest attempt */
    json_t *proof;       /* the latest report with `otp: programmed` */
    json_t *calibration; /* that of the latest intent */
};

/* Each test gets a new line in `*state`. */
int line_setup(void **state);
int line_teardown(void **state);

#define LINE_TEST(name)                                                                            \
    static void name##_on(struct line *line);                                                      \
    static void name(void **state)                                                                 \
    {                                                                                              \
        name##_on(*state);                                                                         \
    }                                                                                              \
    static void name##_on(struct line *line)
#define LINE_CASE(name) cmocka_unit_test_setup_teardown(name, line_setup, line_teardown)

/* Imports a body of POST /recipes. `import.recipe` is NULL if a finding is an error. */
void line_recipe(struct line *line, const char *format, ...) OTP_PRINTF(2, 3);

/* The same, with examples/reference-16s.gg.csv as its file. */
void line_recipe_on_example(struct line *line, const char *format, ...) OTP_PRINTF(2, 3);

/* Seats a new board, which suits the recipe in all that its description leaves open. */
void line_board(struct line *line, const char *format, ...) OTP_PRINTF(2, 3);

/* Builds the slot otherwise, until the next board. See docs/simulator-fixture.md. */
void line_fixture(struct line *line, const char *format, ...) OTP_PRINTF(2, 3);

/* Gives the same board other faults and behaviours. */
void line_change_board(struct line *line, const char *format, ...) OTP_PRINTF(2, 3);

/*
 * Each returns its result's code. They fail the test if the station broke a rule of the simulator,
 * left a relay closed, or sent a burn with no intent.
 */
const char *line_run(struct line *line, enum otp_mode mode);
const char *line_probe(struct line *line);

/*
 * Cuts the station off from the slot, as kill -9 would, as it starts its `wait`th wait from 0.
 * The next run is the recovery, if an intent is open. Returns false if the attempt ended earlier.
 */
bool line_crash(struct line *line, enum otp_mode mode, unsigned wait);

json_t *json_parse(const char *format, ...) OTP_PRINTF(1, 2);

/* The value at a path such as "devices/0/otp", or NULL. In a list, a name, field or code serves. */
const json_t *json_at(const json_t *json, const char *path);

/* Compares it with compact JSON. */
#define assert_json(json, path, expected) check_json(json, path, expected, __FILE__, __LINE__)
void check_json(const json_t *json, const char *path, const char *expected, const char *file,
                int source_line);

#define assert_report(line, path, expected) assert_json((line)->result.report, path, expected)
#define assert_board(line, path, expected)  assert_json((line)->truth, path, expected)

/* Runs, and shows the message and the board's conditions if the code is another. */
#define assert_run(line, mode, code)                                                               \
    check_code(line, line_run(line, OTP_MODE_##mode), code, __FILE__, __LINE__)
void check_code(const struct line *line, const char *code, const char *expected, const char *file,
                int source_line);

const char *line_message(const struct line *line);

/* The recipe's findings above a note, as "severity code" split by ", ". The caller frees it. */
char *line_findings(const struct line *line);
