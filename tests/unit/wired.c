#include "tests/unit/wired.h"

#include <err.h>

struct wired wired_open(struct sim_world *world, size_t slots, void (*adjust)(struct config *))
{
    const struct sim_options options = {.slots = slots, .virtual_clock = true};
    struct otp_error error;
    struct wired wired = {.demo = demo_bench_open(world, &options, false, &error)};

    if (wired.demo && adjust)
        adjust(wired.demo->config);
    if (wired.demo)
        wired.instruments = instruments_new(wired.demo->config, wired.demo->links, &error);
    if (!wired.instruments)
        errx(2, "%s", error.message);
    for (size_t slot = 0; slot < slots; slot++)
        sim_world_set_bench(world, slot, instruments_bench(wired.instruments, slot));
    return wired;
}

void wired_close(struct wired *wired)
{
    instruments_free(wired->instruments);
    demo_bench_close(wired->demo);
    *wired = (struct wired){0};
}

bool wired_is_on(const struct wired *wired, enum sim_role source)
{
    json_auto_t *truth = sim_instruments_truth(wired->demo->sets[0], source);

    return json_is_true(json_object_get(truth, "output_on"));
}
