#include "lib/sim/bq7961x/model.h"

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/sim/bq7961x/chain.h"

_Static_assert(sizeof(struct chain) <= SIM_STATE_LIMIT,
               "the longest chain must fit a board's file");

static const char *const parts[] = {
    "bq79612", "bq79614", "bq79616", "bq79652", "bq79654", "bq79656", NULL,
};
static const uint8_t part_ids[] = {0x02, 0x01, 0x21, 0x06, 0x05, 0x04};

#define WITH_TOP(fault, name) [fault] = (name), [FAULT_TOP + (fault)] = ("top_" name)

static const char *const faults[FAULT_COUNT + 1] = {
    WITH_TOP(FAULT_FALSE_SUCCESS, "false_success"),
    WITH_TOP(FAULT_DROPS_WRITE, "drops_write"),
    WITH_TOP(FAULT_LOW_VOLTAGE, "low_voltage"),
    WITH_TOP(FAULT_HOT, "hot"),
    WITH_TOP(FAULT_SUVERR, "suverr"),
    WITH_TOP(FAULT_UVERR, "uverr"),
    WITH_TOP(FAULT_TEST_MODE, "test_mode"),
    WITH_TOP(FAULT_PAGE1_USED, "page1_used"),
    [FAULT_SILENT_SUCCESS] = "silent_success",
    [FAULT_HIGH_VOLTAGE] = "high_voltage",
    [FAULT_SUVERR_ONCE] = "suverr_once",
    [FAULT_SOVERR] = "soverr",
    [FAULT_OVERR] = "overr",
    [FAULT_PROGERR] = "progerr",
    [FAULT_OTERR] = "oterr",
    [FAULT_STAYS_LOCKED] = "stays_locked",
    [FAULT_LOAD_SEC] = "load_sec",
    [FAULT_LOAD_DED] = "load_ded",
    [FAULT_FACTORY_CRC] = "factory_crc",
    [FAULT_FACTORY_LOAD_ERROR] = "factory_load_error",
    [FAULT_BOTH_PAGES_USED] = "both_pages_used",
    [FAULT_BROKEN_CHAIN] = "broken_chain",
    [FAULT_POWER_LOST_IN_BURN] = "power_lost_in_burn",
    [FAULT_TOP_WRONG_PART] = "top_wrong_part",
    [FAULT_OPEN_TAP] = "open_tap",
    [FAULT_BRIDGED_TAP] = "bridged_tap",
    [FAULT_STACK_READS_HIGH] = "stack_reads_high",
    [FAULT_LARGE_LDOIN_RESISTOR] = "large_ldoin_resistor",
    [FAULT_WEAK_CELL] = "weak_cell",
};

static const char *const behaviours[BEHAVIOUR_COUNT + 1] = {
    [BLANK_ADDRESS_0] = "blank_address_0",
    [BLANK_LOADS_CLEAN] = "blank_loads_clean",
    [ACTIVE_CELL_BY_PART] = "active_cell_by_part",
    [SHARED_DIE_ID] = "shared_die_id",
    [A_STEP] = "a_step",
    [NO_DEV_STAT] = "no_dev_stat",
    [LOOSE_PINGS] = "loose_pings",
    [DUMMY_READS_UNANSWERED] = "dummy_reads_unanswered",
    [MULTIDROP_AT_ONCE] = "multidrop_at_once",
    [SLOW_BURN] = "slow_burn",
    [TIMEOUT_RUNS_IN_BURN] = "timeout_runs_in_burn",
    [DONE_WITH_ERROR] = "done_with_error",
    [OTERR_USES_PAGE] = "oterr_uses_page",
    [WRONG_CRC_REFUSED] = "wrong_crc_refused",
    [SECOND_GO_BURNS] = "second_go_burns",
    [FAILED_PAGE2_HIDES_PAGE1] = "failed_page2_hides_page1",
    [BRIDGE_IGNORES_BROADCAST] = "bridge_ignores_broadcast",
    [BRIDGE_NEVER_SLEEPS] = "bridge_never_sleeps",
    [BRIDGE_OTHER_CONF] = "bridge_other_conf",
};

static const char *const violations[VIOLATION_COUNT + 1] = {
    [TRAFFIC_DURING_BURN] = "traffic_during_burn",
    [SECOND_PROG_GO] = "second_prog_go",
    [BROADCAST_BURN] = "broadcast_burn",
    [WRONG_CRC_BURNT] = "wrong_crc_burnt",
    [BURN_OUT_OF_RANGE] = "burn_out_of_range",
    [BURN_OF_USED_PAGE] = "burn_of_used_page",
    [BURN_IN_TEST_MODE] = "burn_in_test_mode",
    [TI_REGISTER_WRITTEN] = "ti_register_written",
    [BROADCAST_READ_THROUGH_BRIDGE] = "broadcast_read_through_bridge",
};

static bool create(void *state, const json_t *description, uint64_t seed, struct otp_error *error)
{
    struct chain *chain = state;
    const json_t *options = json_object_get(description, "options");
    const json_t *devices = json_object_get(options, "devices");
    const json_t *bridge = json_object_get(options, "bridge");
    const json_t *stack = json_object_get(options, "stack_mv");
    json_int_t stack_mv = json_integer_value(stack);
    json_int_t monitors = devices ? json_integer_value(devices) : 1;
    const char *name = otp_json_text(description, "part");
    int part = name ? otp_name_index(parts, OTP_COUNT(part_ids), name) : -1;

    if (part < 0)
        return otp_fail(error, "bad_request", "part: this is not a BQ7961x or BQ7965x");
    if (monitors < 1 || monitors > MAX_MONITORS)
        return otp_fail(error, "bad_request", "options.devices: give a whole number from 1 to %d",
                        MAX_MONITORS);
    if (bridge && !json_is_boolean(bridge))
        return otp_fail(error, "bad_request", "options.bridge: give true or false");
    if (stack && (stack_mv < 9000 || stack_mv > 100000))
        return otp_fail(error, "bad_request",
                        "options.stack_mv: give a whole number from 9000 to 100000");
    if (json_object_get(description, "earlier"))
        return otp_fail(error, "bad_request", "earlier: for this part, use the fault page1_used");

    chain->part = (uint8_t)part;
    chain->part_id = part_ids[part];
    chain->cells = (uint8_t)(12 + part % 3 * 2);
    chain->has_current_adc = part >= 3;
    chain->has_bridge = json_is_true(bridge);
    chain->count = (unsigned)monitors + chain->has_bridge;
    chain->programming_cv = (uint16_t)(stack_mv / 10);
    chain->seed = seed;
    return true;
}

static void configure(void *state, uint64_t fault_mask, uint64_t behaviour_mask)
{
    struct chain *chain = state;

    chain->faults = fault_mask;
    chain->behaviours = behaviour_mask;
    for (unsigned i = chain->has_bridge; i < chain->count; i++) {
        struct device *device = &chain->devices[i];
        bool both = suffers(chain, device, FAULT_BOTH_PAGES_USED);
        if (both || suffers(chain, device, FAULT_PAGE1_USED))
            sim_bq7961x_use_up_page(chain, &device->pages[0]);
        if (both)
            sim_bq7961x_use_up_page(chain, &device->pages[1]);
    }
}

static void supply(void *state, int64_t now_us, enum sim_supply level)
{
    struct chain *chain = state;

    sim_bq7961x_catch_up(chain, now_us);
    if (level == SIM_SUPPLY_OFF || chain->supply == SIM_SUPPLY_OFF)
        sim_bq7961x_lose_power(chain);
    chain->supply = level;
}

/* These chips have no wake pin: only a ping wakes them. */
static void wake(void *state, int64_t now_us, bool on)
{
    (void)on;
    sim_bq7961x_catch_up(state, now_us);
}

static void reset(void *state, int64_t now_us)
{
    sim_bq7961x_catch_up(state, now_us);
    sim_bq7961x_glitch(state);
}

static size_t uart(void *state, int64_t now_us, const uint8_t *bytes, size_t length, uint8_t *reply,
                   size_t reply_capacity)
{
    sim_bq7961x_catch_up(state, now_us);
    return sim_bq7961x_receive(state, bytes, length, reply, reply_capacity);
}

static void ping(void *state, int64_t now_us, int64_t low_us)
{
    sim_bq7961x_catch_up(state, now_us - low_us);
    sim_bq7961x_disturbs_burn(state);
    sim_bq7961x_catch_up(state, now_us);
    sim_bq7961x_ping(state, low_us);
}

static unsigned burn_commands(const void *state)
{
    const struct chain *chain = state;
    unsigned sum = 0;

    for (unsigned i = 0; i < chain->count; i++)
        sum += chain->devices[i].burn_commands;
    return sum;
}

static const char *page_name(const struct page *page)
{
    if (!page->status)
        return "blank";
    return page->status & PROGOK ? "burnt" : "failed";
}

static json_t *device_truth(const struct chain *chain, const struct device *device)
{
    const struct otp_part *part = otp_part_find(parts[chain->part]);
    struct registers loaded = {0};
    json_t *otp = json_object();

    sim_bq7961x_load(chain, device, &loaded);
    otp_part_each_field (field, part)
        json_object_set_new(otp, field->key, json_integer(loaded.shadow[field->address]));

    return json_pack("{s:o, s:i, s:i, s:[s, s], s:b, s:o}", "otp", otp, "otp_writes",
                     (int)device->otp_writes, "burn_commands", (int)device->burn_commands, "pages",
                     page_name(&device->pages[0]), page_name(&device->pages[1]), "destroyed",
                     loaded.fault_otp & GBLOVERR, "manu_data",
                     otp_json_hex(&loaded.shadow[CUST_MISC1], 8));
}

static json_t *truth(void *state, int64_t now_us, bool with_keys)
{
    struct chain *chain = state;
    json_t *devices = json_array();
    unsigned otp_writes = 0;
    bool destroyed = false;

    (void)with_keys;
    sim_bq7961x_catch_up(chain, now_us);
    for (unsigned i = chain->has_bridge; i < chain->count; i++) {
        json_t *device = device_truth(chain, &chain->devices[i]);
        otp_writes += chain->devices[i].otp_writes;
        destroyed |= json_is_true(json_object_get(device, "destroyed"));
        json_array_append_new(devices, device);
    }

    const json_t *first = json_array_get(devices, 0);
    return json_pack("{s:i, s:o, s:b, s:O, s:O, s:o}", "otp_writes", (int)otp_writes, "violations",
                     sim_mask_names(violations, chain->violations), "destroyed", destroyed, "otp",
                     json_object_get(first, "otp"), "manu_data",
                     json_object_get(first, "manu_data"), "devices", devices);
}

const struct sim_model sim_bq7961x = {
    .parts = parts,
    .faults = faults,
    .behaviours = behaviours,
    .state_size = sizeof(struct chain),
    .create = create,
    .configure = configure,
    .supply = supply,
    .wake = wake,
    .reset = reset,
    .uart = uart,
    .ping = ping,
    .burn_commands = burn_commands,
    .truth = truth,
};
