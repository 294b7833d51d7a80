/* The instruments of a demo, wired to each slot of a world on the virtual clock. */
#pragma once

#include "daemon/backend/demo_bench.h"

struct wired {
    struct demo_bench *demo; /* its `sets` take descriptions, and have the truth */
    struct instruments *instruments;
};

/* `adjust`, which may be NULL, changes the configuration first. A failure ends the program. */
struct wired wired_open(struct sim_world *world, size_t slots, void (*adjust)(struct config *));

/* Before the world is closed. Takes {0}, and leaves that. */
void wired_close(struct wired *wired);

/* Whether a source of the first slot has an output on. */
bool wired_is_on(const struct wired *wired, enum sim_role source);
