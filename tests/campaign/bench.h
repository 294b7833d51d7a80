/* A whole station, with its database and one simulated slot on the virtual clock. */
#pragma once

#include "db/recipes.h"
#include "lib/flow/attempt.h"
#include "lib/sim/instruments.h"

struct bench;

/* Each of these ends the program if the station does not do as it is asked. */
struct bench *bench_new(bool has_pack_relay, bool has_hold_line);
void bench_free(struct bench *bench);

struct sim_world *bench_world(struct bench *bench);
struct sim_instruments *bench_instruments(struct bench *bench);

/* Switches the sources off, as a daemon does once it can reach them again. */
void bench_switch_off(struct bench *bench);

/* Stores and approves a recipe with every consent. NULL if the import refuses it. */
const struct db_recipe *bench_approve(struct bench *bench, const char *name, const json_t *request);

/* Posts a job of one loaded unit, and returns all the records that it left. The slot is in service
 * afterwards. */
json_t *bench_run(struct bench *bench, const char *recipe, enum otp_mode mode, const char *serial);
