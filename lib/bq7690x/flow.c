/*
 * Loads a recipe into RAM, reads it back and tests the board. Nothing outlasts the power, so a run
 * that goes wrong can always start over.
 */
#include <string.h>
#include <sys/param.h>

#include "lib/bq7690x/board_test.h"
#include "lib/bq7690x/causes.h"
#include "lib/bq7690x/family.h"
#include "lib/recipe/describe.h"
#include "lib/recipe/keys.h"

#define TRY_LIMIT 3

/* The longest that the station listens for a second master. */
#define WATCH_LIMIT_US OTP_MS(3000)

#define AT(memory, address) ((memory) + ((address)-BQ7690X_MEMORY_START))

struct flow {
    struct otp_run *run;
    const struct otp_unit *unit;
    const struct otp_part *part;
    struct bq7690x_chip chip;
    uint8_t target[BQ7690X_MEMORY_SIZE]; /* what the chip should hold by now */
    uint8_t found[BQ7690X_MEMORY_SIZE];  /* what it held when it was last read */
    bool is_read;
    bool mismatches_count; /* the run ended over a difference between the two */
};

/* The unit's value, or else the preset. */
static unsigned wanted(const struct flow *flow, uint16_t address)
{
    const struct otp_field *field = otp_part_field_at(flow->part, address);
    const struct otp_setting *setting = &flow->unit->settings[field - flow->part->fields];

    return (unsigned)(setting->set ? setting->value : field->preset);
}

static unsigned wanted_cells(const struct flow *flow)
{
    return bq7690x_cells(flow->part, wanted(flow, BQ7690X_VCELL_MODE));
}

static bool is_sealed(const struct flow *flow)
{
    return (flow->chip.status & BQ7690X_STATUS_SEC) == BQ7690X_SEALED;
}

static bool differs(const struct flow *flow, const struct otp_field *field)
{
    return otp_field_differs(flow->part, field, flow->target, flow->found, BQ7690X_MEMORY_START);
}

static const struct otp_field *first_difference(const struct flow *flow)
{
    otp_part_each_field (field, flow->part) {
        if (differs(flow, field))
            return field;
    }
    return NULL;
}

static double value_in(const uint8_t *memory, const struct otp_field *field)
{
    return otp_field_decode(field, AT(memory, field->address));
}

static bool fail_difference(struct flow *flow, const struct otp_cause *cause)
{
    const struct otp_field *field = first_difference(flow);

    flow->mismatches_count = true;
    if (field->flags & OTP_FIELD_SECRET)
        return otp_run_fail(flow->run, cause, "The keys do not read back.");
    return otp_run_fail(flow->run, cause, "%s reads %s and should be %s.", field->key,
                        otp_value_phrase(field, value_in(flow->found, field)).text,
                        otp_value_phrase(field, value_in(flow->target, field)).text);
}

static bool read_memory(struct flow *flow)
{
    flow->is_read = bq7690x_read_memory(&flow->chip.link, flow->part, flow->found);
    return flow->is_read;
}

static bool present_keys(struct flow *flow)
{
    uint8_t keys[BQ7690X_KEYS_SIZE];

    for (uint16_t i = 0; i < BQ7690X_KEYS_SIZE; i += 2)
        otp_field_encode(otp_part_field_at(flow->part, BQ7690X_KEYS + i),
                         wanted(flow, BQ7690X_KEYS + i), keys + i);
    bool ok = bq7690x_unseal(&flow->chip, keys);
    explicit_bzero(keys, sizeof(keys));
    return ok;
}

static bool power_off(void *context)
{
    struct flow *flow = context;

    flow->is_read = flow->mismatches_count = false;
    json_array_clear(json_object_get(flow->run->report, "measurements"));
    return bq7690x_power_off(&flow->chip);
}

static bool power_on(void *context)
{
    struct flow *flow = context;

    return bq7690x_power_on(&flow->chip);
}

static bool identify(void *context)
{
    struct flow *flow = context;
    struct bq7690x_chip *chip = &flow->chip;

    if (!bq7690x_identify(chip))
        return false;
    if (chip->part != flow->part)
        return otp_run_fail(flow->run, &otp_cause_wrong_part,
                            "The chip is a %s. The recipe is for a %s.", chip->part->name,
                            flow->part->name);

    /* TI can supply parts that start sealed. */
    if (is_sealed(flow) && !present_keys(flow))
        return false;
    if (is_sealed(flow))
        return otp_run_fail(flow->run, &bq7690x_cause_chip_sealed,
                            "The chip starts sealed, and refuses the recipe's keys.");

    /* A board that had not quite discharged still has an earlier load, trim and all. */
    return bq7690x_is_fresh(chip) || bq7690x_reset(chip);
}

/* Factory trim stays as found, whatever the recipe says. The seal has to wait for the tests. */
static bool is_loaded_first(const struct flow *flow, const struct otp_field *field)
{
    if (flow->run->order->mode == OTP_MODE_VERIFY)
        return field->address == BQ7690X_VCELL_MODE;
    return !(field->flags & OTP_FIELD_TRIM) && field->address != BQ7690X_SECURITY_SETTINGS;
}

static bool read_chip(void *context)
{
    struct flow *flow = context;

    if (!read_memory(flow))
        return false;
    memcpy(flow->target, flow->found, sizeof(flow->target));
    for (size_t i = 0; i < flow->part->field_count; i++) {
        const struct otp_field *field = &flow->part->fields[i];

        if (flow->unit->settings[i].set && is_loaded_first(flow, field))
            otp_field_encode(field, flow->unit->settings[i].value,
                             AT(flow->target, field->address));
    }
    return true;
}

/* TI does not say when a new address counts, so the chip is looked for at both. */
static bool write_field(struct flow *flow, const struct otp_field *field)
{
    if (field->flags & OTP_FIELD_TRIM || !differs(flow, field))
        return true;
    return bq7690x_write(&flow->chip.link, field->address, AT(flow->target, field->address),
                         otp_field_size(field), field->key) &&
           (field->address != BQ7690X_I2C_ADDRESS || bq7690x_find(&flow->chip));
}

/* It stays inside CONFIG_UPDATE, so nothing comes into force that has not been compared. */
static bool load(void *context)
{
    struct flow *flow = context;

    for (unsigned tries = 1; tries <= BQLINK_TRIES; tries++) {
        if (!bq7690x_enter_config(&flow->chip))
            return false;
        otp_part_each_field (field, flow->part) {
            if (!write_field(flow, field))
                return false;
        }
        if (!read_memory(flow))
            return false;
        if (!first_difference(flow))
            return true;
        flow->run->retries++;
    }
    return fail_difference(flow, &otp_cause_write_mismatch);
}

static bool require_no_reset(struct flow *flow)
{
    if (!bq7690x_read_status(&flow->chip))
        return false;
    /* On some adapters, a chip that has lost its supply reads as zeros. */
    if (flow->chip.status & BQ7690X_STATUS_POR || flow->chip.status == 0)
        return otp_run_fail(flow->run, &otp_cause_chip_reset,
                            "The chip reset, and lost its settings (Battery Status 0x%04X).",
                            flow->chip.status);
    return true;
}

/* A chip that has reset fails the tests of a good board. Returns false. */
static bool prefer_reset_cause(struct flow *flow)
{
    const struct otp_cause *cause = flow->run->cause;

    otp_run_resume(flow->run);
    if (require_no_reset(flow))
        flow->run->cause = cause;
    return false;
}

static bool apply(void *context)
{
    struct flow *flow = context;
    const struct bqlink_link *link = &flow->chip.link;

    if (!bq7690x_exit_config(&flow->chip) || !require_no_reset(flow))
        return false;
    otp_run_identify(flow->run, "address", json_sprintf("0x%02X", link->address));
    otp_run_identify(flow->run, "crc", json_boolean(link->crc));
    return true;
}

static bool read_back(void *context)
{
    struct flow *flow = context;

    if (!read_memory(flow))
        return false;
    return !first_difference(flow) ||
           (require_no_reset(flow) && fail_difference(flow, &otp_cause_verify_mismatch));
}

static bool measure(void *context)
{
    struct flow *flow = context;
    struct bq7690x_limits limits = bq7690x_limits(flow->unit->recipe, wanted_cells(flow));

    return bq7690x_measure(&flow->chip, &limits) || prefer_reset_cause(flow);
}

static bool test_fets(void *context)
{
    struct flow *flow = context;

    return bq7690x_test_fets(&flow->chip) || prefer_reset_cause(flow);
}

static bool test_balancing(void *context)
{
    struct flow *flow = context;

    /* Only a recipe that an earlier release has approved can have this. */
    if (*AT(flow->found, BQ7690X_BALANCING_CONFIG) & BQ7690X_CB_NO_CMD)
        return otp_run_fail(
            flow->run, &bq7690x_cause_balancing_test_failed,
            "CB_NO_CMD is set, so no board can pass this test. Correct the recipe.");
    return bq7690x_test_balancing(&flow->chip, wanted_cells(flow)) || prefer_reset_cause(flow);
}

/* The tests count only if the chip kept our settings through them. Sealed memory is unreadable. */
static bool confirm(void *context)
{
    return (is_sealed(context) || read_back(context)) && require_no_reset(context);
}

static bool secure(void *context)
{
    struct flow *flow = context;
    unsigned security = wanted(flow, BQ7690X_SECURITY_SETTINGS);

    /* A second load would hide a reset during the tests, and clear POR. */
    if (!confirm(flow))
        return false;
    *AT(flow->target, BQ7690X_SECURITY_SETTINGS) = (uint8_t)security;
    if (!load(flow) || !apply(flow))
        return false;
    if (!(security & BQ7690X_SEAL))
        return true;

    if (!bq7690x_await(&flow->chip, BQ7690X_STATUS_SEC, BQ7690X_SEALED))
        return false;
    if (!is_sealed(flow))
        return otp_run_fail(flow->run, &bq7690x_cause_seal_failed,
                            "The chip did not seal (Battery Status 0x%04X).", flow->chip.status);
    otp_run_identify(flow->run, "security", json_string("sealed"));
    if (security & BQ7690X_PERM_SEAL)
        return true;

    if (!present_keys(flow))
        return false;
    if (is_sealed(flow))
        return otp_run_fail(flow->run, &bq7690x_cause_seal_failed,
                            "The chip sealed, and then refused its own keys.");
    return true;
}

static const struct otp_step inspecting[] = {
    {"check_unpowered", 0, power_off},
    {"power_on", 8, power_on},
    {"identify", 16, identify},
    {"survey", 20, read_chip},
};
static const struct otp_step loading[] = {{"write", 25, load}};
static const struct otp_step checking[] = {
    {"apply", 45, apply},
    {"read_back", 50, read_back},
    {"measure", 55, measure},
};
static const struct otp_step switching[] = {{"test_fets", 80, test_fets}};
static const struct otp_step balancing[] = {{"test_balancing", 85, test_balancing}};
static const struct otp_step securing[] = {{"seal", 90, secure}};
static const struct otp_step closing[] = {{"confirm", 99, confirm}};

#define PERFORM(flow, steps) otp_run_steps((flow)->run, (steps), OTP_COUNT(steps), (flow))

static bool configure(struct flow *flow)
{
    const struct otp_recipe *recipe = flow->unit->recipe;

    return PERFORM(flow, loading) && PERFORM(flow, checking) &&
           (!bq7690x_option(recipe, BQ7690X_OPTION_TEST_FETS) || PERFORM(flow, switching)) &&
           (!bq7690x_option(recipe, BQ7690X_OPTION_TEST_BALANCING) || PERFORM(flow, balancing)) &&
           (!wanted(flow, BQ7690X_SECURITY_SETTINGS) || PERFORM(flow, securing)) &&
           PERFORM(flow, closing);
}

static void try_once(struct flow *flow)
{
    enum otp_mode mode = flow->run->order->mode;

    if (!PERFORM(flow, inspecting))
        return;
    if (mode == OTP_MODE_VERIFY) {
        if (PERFORM(flow, loading) && PERFORM(flow, checking) && PERFORM(flow, closing))
            otp_run_end(flow->run, &bq7690x_cause_tested,
                        "With only its number of cells set, the board is within its limits.");
    } else if (mode == OTP_MODE_DRY_RUN) {
        if (PERFORM(flow, loading))
            otp_run_end(flow->run, &otp_cause_dry_run_ok,
                        "The chip accepted the settings. They never took effect.");
    } else if (configure(flow)) {
        otp_run_end(flow->run, &bq7690x_cause_configured,
                    "The chip accepted the settings, and the board passed its tests. The settings "
                    "were in RAM, and were lost at power-off.");
    }
}

/* Without CRC, a flipped bit can turn a command into RESET or SHUTDOWN. */
static bool is_transient(const struct flow *flow)
{
    const struct otp_cause *cause = flow->run->cause;

    if (cause->verdict == OTP_VERDICT_FAIL)
        return flow->mismatches_count || cause == &bq7690x_cause_fet_test_failed ||
               cause == &bq7690x_cause_seal_failed;
    return cause == &otp_cause_bus_error || cause == &otp_cause_bus_stuck ||
           cause == &otp_cause_chip_reset || cause == &otp_cause_chip_timeout ||
           (cause == &otp_cause_no_answer && flow->chip.part);
}

/* It has a chip of its own, so that the record keeps the status of the failure. */
static bool check_alone(void *context)
{
    const struct flow *flow = context;
    struct bq7690x_chip chip = flow->chip;

    return bq7690x_require_alone(&chip,
                                 MIN(otp_run_now(flow->run) - chip.found_us, WATCH_LIMIT_US));
}

/*
 * A second master can make a sound board fail in any way. So after a failure the station starts
 * the board again, and listens for as long as the failed try took.
 */
static void prefer_second_master(struct flow *flow)
{
    static const struct otp_step listening[] = {{"check_alone", 99, check_alone}};
    struct otp_run *run = flow->run;
    const struct otp_cause *cause = run->cause;
    bool is_suspect = cause->verdict == OTP_VERDICT_FAIL || is_transient(flow) ||
                      cause == &otp_cause_stack_mismatch || cause == &otp_cause_low_voltage ||
                      cause == &otp_cause_high_voltage;

    if (!is_suspect || cause == &otp_cause_wrong_part || !flow->chip.found_us)
        return;

    otp_autofree char *message = otp_strdup(otp_run_message(run));
    otp_run_resume(run);
    if (!PERFORM(flow, listening) && run->cause == &otp_cause_second_master)
        return;
    otp_run_resume(run);
    otp_run_end(run, cause, "%s", message);
}

static void report(const struct flow *flow)
{
    json_t *readback = json_object_get(flow->run->report, "readback");

    for (size_t i = 0; flow->is_read && i < flow->part->field_count; i++) {
        const struct otp_field *field = &flow->part->fields[i];
        bool is_mismatch = flow->mismatches_count && differs(flow, field);
        double found = value_in(flow->found, field);

        if (field->flags & OTP_FIELD_SECRET) {
            if (is_mismatch && field->address == BQ7690X_KEYS)
                otp_run_mismatch(flow->run, OTP_KEYS_FIELD, NULL, NULL);
            continue;
        }
        json_object_set_new(readback, field->key, otp_field_json(field, found));
        if (is_mismatch)
            otp_run_mismatch(flow->run, field->key,
                             otp_field_json(field, value_in(flow->target, field)),
                             otp_field_json(field, found));
    }
    if (flow->chip.part)
        otp_run_raw_result(flow->run, "Battery Status", flow->chip.status);
}

void bq7690x_run(struct otp_run *run)
{
    const struct otp_unit *unit = run->order->unit;
    struct flow flow = {.run = run, .unit = unit, .part = unit->recipe->part};

    if (run->order->history.may_be_armed) {
        otp_run_end(run, &otp_cause_wrong_part,
                    "This serial is on record as another family's board, which power may destroy.");
        return;
    }
    if (run->order->open_intents > 0) {
        otp_run_end(run, &otp_cause_interrupted, "The station stopped during this attempt.");
        return;
    }

    otp_run_limit(run, BQ7690X_LIMIT_MS, BQ7690X_LIMIT_CYCLES);
    bq7690x_chip_init(&flow.chip, run);
    if (wanted(&flow, BQ7690X_I2C_ADDRESS) != 0)
        flow.chip.other_address = (uint8_t)wanted(&flow, BQ7690X_I2C_ADDRESS);

    try_once(&flow);
    for (unsigned tries = 1; tries < TRY_LIMIT && is_transient(&flow); tries++) {
        run->retries++;
        otp_run_resume(run);
        try_once(&flow);
    }
    prefer_second_master(&flow);
    report(&flow);
    explicit_bzero(&flow, sizeof(flow));
}
