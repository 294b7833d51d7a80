/* The line of tests/unit/line.h, with the example pack as its recipe and a BQ76952 in its slot. */
#pragma once

#include "tests/unit/line.h"

#define CUV        "Protections:CUV:Threshold"
#define SECURITY   "Security:Settings:Security Settings"
#define PROTECTION "Settings:Protection:Protection Configuration"
#define MFG_STATUS "Settings:Manufacturing:Mfg Status Init"
#define COMM_TYPE  "Settings:Configuration:Comm Type"
#define PF_A       "Settings:Permanent Failure:Enabled PF A"

/* Members of a recipe. With ARMED, undervoltage fires the fuse. */
#define WITH_SERIAL "'manu_data': [{'field': 'serial', 'length': 24}, {'field': 'crc16'}]"
#define ARMED       "'" PF_A "': 1, '" PROTECTION "': 18"

int pack_setup(void **state);
#define PACK_CASE(name) cmocka_unit_test_setup_teardown(name, pack_setup, line_teardown)

/* A BQ76952 recipe with these members: on top of the example, or alone. */
#define pack_recipe(line, ...) line_recipe_on_example(line, "{'part': 'bq76952', " __VA_ARGS__)
#define bare_recipe(line, ...) line_recipe(line, "{'part': 'bq76952', " __VA_ARGS__)

/*
 * Runs an attempt, and requires its code and its count of burns, also as the chip counted them.
 * After a pass the chip must hold the unit.
 */
#define assert_burns(line, mode, code, burns)                                                      \
    check_burns(line, OTP_MODE_##mode, code, burns, __FILE__, __LINE__)
void check_burns(struct line *line, enum otp_mode mode, const char *code, unsigned burns,
                 const char *file, int source_line);

/* Whether the chip would boot with every setting and key of the unit, and its MANU_DATA. */
bool holds_unit(const struct line *line);

/* The number at a path, which must be there. */
double number_at(const json_t *json, const char *path);

/* How many transfers of the latest attempt have a note that starts so. */
size_t count_transfers(const struct line *line, const char *note);

/* The index of the last one with just this note. */
int last_transfer(const struct line *line, const char *note);
