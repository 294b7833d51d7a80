/*
 * The instruments of a demo. They are simulated, and a configuration describes them as it would
 * real ones, so the station treats them alike.
 */
#pragma once

#include "daemon/backend/instruments.h"
#include "lib/sim/instruments.h"

struct demo_bench {
    struct config *config;
    struct instrument_link *links; /* NULL while the instruments are reached over TCP */
    struct sim_instruments *sets[CONFIG_MAX_SLOTS]; /* by slot */
    size_t set_count;                               /* the first so many differ */
    struct sim_server *server;
};

/*
 * Gives each slot a set, or with `shared` all slots one. They listen on loopback, unless time is
 * virtual. Close it after the station's instruments, and before the world.
 */
struct demo_bench *demo_bench_open(struct sim_world *world, const struct sim_options *options,
                                   bool shared, struct otp_error *error);
void demo_bench_close(struct demo_bench *bench);
