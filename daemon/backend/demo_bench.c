#include "daemon/backend/demo_bench.h"

#include <stdlib.h>

#include "lib/base/buffer.h"

#define NEVER_DUE "due = 2999-12-31\n"

/* clang-format off */
static const struct {
    const char *name, *keys;
} kinds[SIM_ROLE_COUNT] = {
    [SIM_CURRENT_SOURCE] = {"load", "profile = rigol-dl3021\nmax_ma = 10000\n"},
    [SIM_CURRENT_METER] = {"dmm", "profile = keysight-3446x\n" NEVER_DUE
                                  "current_error = 0.05 % + 0.5 mA\n"},
    [SIM_CELL_SOURCE] = {"cells", "profile = ngi-n83624\nmax_mv = 4500\nmax_ma = 100\n"},
    [SIM_CELL_METER] = {"scanner", "profile = keysight-daq970a\n" NEVER_DUE
                                   "voltage_error = 0.004 % + 0.05 mV\n"},
    [SIM_THERMOMETER] = {"thermometer", "profile = keysight-3446x\n" NEVER_DUE
                                        "temperature_error = 0.2 K\n"},
};
/* clang-format on */

static void describe_set(const struct demo_bench *bench, size_t set, struct otp_buffer *text)
{
    for (enum sim_role role = 0; role < SIM_ROLE_COUNT; role++) {
        otp_buffer_printf(text, "[instrument %s-%zu]\n%s", kinds[role].name, set + 1,
                          kinds[role].keys);
        if (bench->server)
            otp_buffer_printf(text, "address = 127.0.0.1:%u\n",
                              sim_server_port(bench->server, set, role));
        else
            otp_buffer_printf(text, "address = /%s-%zu\n", kinds[role].name, set + 1);
    }
}

/* A slot must name a bus and its lines, though only its instruments count here. */
static void describe_slot(size_t slot, size_t set, struct otp_buffer *text)
{
    otp_buffer_printf(text,
                      "[slot %1$zu]\ni2c = %1$zu\npower = P%1$zu\n"
                      "current_relay = I%1$zu\ncells_relay = V%1$zu\n"
                      "current_source = load-%2$zu\ncurrent_meter = dmm-%2$zu\n"
                      "cell_source = cells-%2$zu:1-16\ncell_meter = scanner-%2$zu:101-116\n"
                      "stack_meter = scanner-%2$zu:117\nthermometer = thermometer-%2$zu\n",
                      slot + 1, set + 1);
}

static void link_within_process(struct demo_bench *bench, struct sim_world *world)
{
    struct instrument_link *link = otp_alloc(bench->set_count * SIM_ROLE_COUNT, sizeof(*link));

    bench->links = link;
    for (size_t set = 0; set < bench->set_count; set++) {
        for (enum sim_role role = 0; role < SIM_ROLE_COUNT; role++)
            *link++ = (struct instrument_link){sim_instruments_stream(bench->sets[set], role, set),
                                               sim_world_fixture(world, set)->clock};
    }
}

struct demo_bench *demo_bench_open(struct sim_world *world, const struct sim_options *options,
                                   bool shared, struct otp_error *error)
{
    struct demo_bench *bench = otp_alloc(1, sizeof(*bench));
    otp_auto_buffer text = {0};

    bench->set_count = shared ? 1 : options->slots;
    for (size_t slot = 0; slot < options->slots; slot++)
        bench->sets[slot] = slot < bench->set_count
                                ? sim_instruments_open(world, slot, shared ? options->slots : 1)
                                : bench->sets[0];
    if (options->virtual_clock)
        link_within_process(bench, world);
    else
        bench->server = sim_server_start(bench->sets, bench->set_count, error);

    if (bench->links || bench->server) {
        for (size_t set = 0; set < bench->set_count; set++)
            describe_set(bench, set, &text);
        for (size_t slot = 0; slot < options->slots; slot++)
            describe_slot(slot, shared ? 0 : slot, &text);
        bench->config = config_parse("demo", text.data, text.length, error);
    }
    if (bench->config)
        return bench;
    demo_bench_close(bench);
    return NULL;
}

void demo_bench_close(struct demo_bench *bench)
{
    if (!bench)
        return;
    config_free(bench->config);
    if (bench->server)
        sim_server_stop(bench->server);
    for (size_t i = 0; bench->links && i < bench->set_count * SIM_ROLE_COUNT; i++)
        bench->links[i].stream->close(bench->links[i].stream);
    for (size_t set = 0; set < bench->set_count; set++)
        sim_instruments_close(bench->sets[set]);
    free(bench->links);
    free(bench);
}
