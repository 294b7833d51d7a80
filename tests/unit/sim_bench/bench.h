/* One chip model with no fixture around it, and a clock that the test moves. */
#pragma once

#include "lib/sim/model.h"
#include "tests/unit/unit.h"

struct bench {
    const struct sim_model *model;
    int64_t now_us;
    _Alignas(max_align_t) uint8_t state[SIM_STATE_LIMIT];
};

/* Makes a board from a JSON description and powers it. `names` is as for bench_configure(). */
void bench_open(struct bench *bench, const struct sim_model *model, const char *description,
                uint64_t seed, const char *names);

/* Gives the board the faults and behaviours in `names`, which are split by blanks. */
void bench_configure(struct bench *bench, const char *names);

void bench_cycle_power(struct bench *bench);

/* What is at a path such as "devices/0/pages", borrowed; or NULL. */
json_t *json_at(json_t *value, const char *path);

/* The integer, or checks the compact JSON, at a path into the truth such as "devices/0/pages". */
json_int_t bench_number(struct bench *bench, const char *path);
void assert_truth(struct bench *bench, const char *path, const char *json);

/* Reads bytes written as "3E 01 00", and returns how many there were. */
size_t parse_hex(const char *text, uint8_t *bytes, size_t capacity);
void assert_hex(const uint8_t *bytes, size_t length, const char *expected);
