/*
 * The burn of SLUSF21 table 6-26, with the page status read after the reset and not before it.
 * docs/bq7961x.md gives the reasons. Each step is done with every device before the next starts.
 */
#include <string.h>

#include "lib/bq7961x/board.h"
#include "lib/bq7961x/family.h"
#include "lib/bq7961x/measure.h"

#define TRY_LIMIT 3

static bool power_off(void *context)
{
    struct bq7961x_board *board = context;

    return bq7961x_power_off(&board->chain);
}

static bool power_on(void *context)
{
    struct bq7961x_board *board = context;

    return otp_run_supply(board->run, OTP_SUPPLY_PROGRAMMING) && bq7961x_connect(&board->chain);
}

static bool identify_device(struct bq7961x_board *board, struct bq7961x_monitor *monitor)
{
    const struct otp_part *part = board->run->order->unit->recipe->part;
    uint8_t test_mode;

    if (!bq7961x_identify(monitor))
        return false;

    const struct otp_part *found = bq7961x_part_of(monitor);
    if (found != part)
        return otp_run_fail(board->run, &otp_cause_wrong_part,
                            "Device %u has PARTID 0x%02X (%s). The recipe is for a %s.",
                            monitor->address, monitor->part_id,
                            found ? found->name : "no known monitor", part->name);
    if (!bq7961x_read(monitor->link, monitor->address, BQ7961X_DEV_REVID, &test_mode, 1,
                      "read DEV_REVID"))
        return false;
    if (test_mode != 0)
        return otp_run_fail(board->run, &bq7961x_cause_test_mode,
                            "Device %u has DEV_REVID 0x%02X, where 0 is normal.", monitor->address,
                            test_mode);
    return true;
}

/* A monitor in its place would pass the frames on just as well, and stay blank. */
static bool check_bridge(struct bq7961x_board *board)
{
    struct bq7961x_monitor base = {.link = &board->chain.link};

    if (!bq7961x_identify(&base))
        return false;
    if (bq7961x_part_of(&base))
        return otp_run_fail(board->run, &otp_cause_wrong_part,
                            "Device 0 is a %s. The recipe has a BQ79600 there.",
                            bq7961x_part_of(&base)->name);
    return true;
}

static bool identify(void *context)
{
    struct bq7961x_board *board = context;
    struct bq7961x_device *device;

    if (board->chain.bridge && !check_bridge(board))
        return false;
    bq7961x_each_device (device, board) {
        if (!identify_device(board, &device->monitor))
            return bq7961x_fail_device(board, device);
    }
    return true;
}

static bool read_otp(void *context)
{
    struct bq7961x_board *board = context;
    bool with_margin = bq7961x_option(board->run->order->unit->recipe, BQ7961X_OPTION_MARGIN_READ);
    struct bq7961x_device *device;

    bq7961x_each_device (device, board) {
        if (!bq7961x_read_otp(&device->monitor) ||
            (with_margin && !bq7961x_read_margin(&device->monitor)))
            return false;
    }
    return true;
}

static bool decide(void *context)
{
    return bq7961x_decide(context);
}

static bool measure(void *context)
{
    struct bq7961x_board *board = context;
    struct bq7961x_device *device;

    bq7961x_each_device (device, board) {
        if (!bq7961x_measure(&device->monitor, device->page > 0 ? device->target : NULL))
            return bq7961x_fail_device(board, device);
    }
    return true;
}

static bool load(void *context)
{
    struct bq7961x_board *board = context;
    struct bq7961x_device *device;

    bq7961x_each_device (device, board) {
        if (device->page > 0 && !bq7961x_load(&device->monitor, device->target))
            return bq7961x_fail_device(board, device);
    }
    return true;
}

/* So that no device is burnt in a chain of which another will not unlock. */
static bool test_unlock(void *context)
{
    struct bq7961x_board *board = context;
    struct bq7961x_device *device;

    bq7961x_each_device (device, board) {
        if (device->page > 0 && !(bq7961x_unlock(&device->monitor, device->target) &&
                                  bq7961x_clear_faults(&device->monitor)))
            return bq7961x_fail_device(board, device);
    }
    return true;
}

/* TI gives no longest burn, so a chip that shows no result gets more silence before any retry. */
static bool read_result(struct bq7961x_monitor *monitor, int waited_ms, uint8_t *status)
{
    static const char note[] = "read OTP_PROG_STAT";
    struct bq7961x_link *link = monitor->link;

    /* Without the COMM CLEAR, the next frame could complete a PROG_GO that was cut short. */
    bool is_clear = bq7961x_comm_clear(link);

    *status = 0;
    if (is_clear)
        bq7961x_try_read(link, monitor->address, BQ7961X_OTP_PROG_STAT, status, 1, 1, note);
    if (*status != 0)
        return true;
    otp_run_sleep(link->run, OTP_MS(BQ7961X_BURN_LIMIT_MS - waited_ms));
    return is_clear && bq7961x_read(link, monitor->address, BQ7961X_OTP_PROG_STAT, status, 1, note);
}

static bool burn_device(struct bq7961x_board *board, struct bq7961x_device *device)
{
    struct bq7961x_monitor *monitor = &device->monitor;
    struct otp_run *run = board->run;
    int wait_ms = bq7961x_option(run->order->unit->recipe, BQ7961X_OPTION_BURN_WAIT_MS);
    uint8_t status;

    if (!bq7961x_unlock(monitor, device->target) || !otp_run_sync_intent(run, false))
        return false;
    otp_run_count_burn(run);
    device->burn_sent = true;
    device->holds = OTP_HOLDS_UNKNOWN;
    if (bq7961x_prog_go(monitor, device->page, OTP_MS(wait_ms)) == BQ7961X_FAULT) {
        otp_run_sleep(run, OTP_MS(BQ7961X_BURN_LIMIT_MS - wait_ms));
        return bq7961x_check_port(monitor->link, BQ7961X_FAULT, "PROG_GO");
    }
    if (!read_result(monitor, wait_ms, &status))
        return false;
    device->status = status;
    if (status & BQ7961X_BURN_ERRORS)
        return otp_run_fail(run, &bq7961x_cause_prog_error,
                            "Device %u reports OTP_PROG_STAT 0x%02X.", monitor->address, status);
    return true;
}

/* One at a time, and with no reset in between: that would wipe the devices above. */
static bool burn(void *context)
{
    struct bq7961x_board *board = context;
    struct bq7961x_device *device;

    bq7961x_each_device (device, board) {
        if (device->page > 0 && !burn_device(board, device))
            return bq7961x_fail_device(board, device);
    }
    return true;
}

/* Clearing the faults lets read_otp() tell the next reload from this one. */
static bool reset(void *context)
{
    struct bq7961x_board *board = context;
    struct bq7961x_device *device;

    if (!bq7961x_reset(&board->chain))
        return false;
    bq7961x_each_device (device, board) {
        if (!bq7961x_clear_faults(&device->monitor))
            return false;
    }
    return true;
}

static bool reidentify(void *context)
{
    struct bq7961x_board *board = context;
    struct bq7961x_device *device;

    bq7961x_each_device (device, board) {
        struct bq7961x_monitor now = device->monitor;

        if (!bq7961x_identify(&now))
            return false;
        if (now.part_id != device->monitor.part_id ||
            memcmp(now.die_id, device->monitor.die_id, BQ7961X_DIE_ID_SIZE) != 0)
            return otp_run_fail(board->run, &otp_cause_wrong_part,
                                "Device %u has another die id than before the burn.", now.address);
    }
    return true;
}

static bool verify_devices(void *context)
{
    return bq7961x_verify(context);
}

static const struct otp_step inspecting[] = {
    {"check_unpowered", 0, power_off},
    {"power_on", 10, power_on},
    {"identify", 18, identify},
    {"survey", 20, read_otp},
    {"decide", 22, decide},
    {"measure", 23, measure},
    {"write", 25, load},
    {"check", 28, test_unlock},
};
static const struct otp_step burning[] = {{"burn", 30, burn}};
static const struct otp_step resetting[] = {{"reset", 55, reset}};
static const struct otp_step reloading[] = {
    {"power_cycle", 60, power_off},
    {"reload", 88, power_on},
    {"reidentify", 95, reidentify},
    {"read_back", 96, read_otp},
};
static const struct otp_step verifying[] = {{"verify", 99, verify_devices}};

#define PERFORM(board, steps) otp_run_steps((board)->run, (steps), OTP_COUNT(steps), (board))

/* A glitch resets a chip, which then has lost its address too. Starting over costs nothing. */
static bool start_over(struct otp_run *run, unsigned tries)
{
    if (tries == TRY_LIMIT ||
        (run->cause != &otp_cause_bus_error && run->cause != &otp_cause_bus_stuck &&
         run->cause != &otp_cause_chip_reset && run->cause != &otp_cause_no_reload))
        return false;
    run->retries++;
    otp_run_resume(run);
    return true;
}

static void set_deadline(const struct bq7961x_board *board)
{
    otp_run_limit(board->run, BQ7961X_LIMIT_MS + BQ7961X_LIMIT_DEVICE_MS * board->chain.count,
                  BQ7961X_LIMIT_CYCLES);
}

static bool inspect_and_burn(struct bq7961x_board *board)
{
    bq7961x_board_clear(board);
    if (!PERFORM(board, inspecting))
        return false;
    if (board->run->order->mode == OTP_MODE_DRY_RUN)
        return otp_run_pass(board->run, &otp_cause_dry_run_ok,
                            "Every device accepted its image and unlocked. No PROG_GO was sent.");
    return PERFORM(board, burning);
}

/* However the burns went, only a reload shows what each device now holds. */
static void verify(struct bq7961x_board *board)
{
    struct otp_run *run = board->run;
    const struct otp_cause *burn_cause = run->cause;
    otp_autofree char *why = otp_strdup(otp_run_message(run));
    const struct bq7961x_device *device;

    set_deadline(board);
    /*
     * The loss of power that follows does all that a failed reset left undone. A port that has
     * failed may still hold a PROG_GO, so it gets nothing more while the board has power.
     */
    otp_run_resume(run);
    if (burn_cause != &otp_cause_adapter_fault && !PERFORM(board, resetting))
        otp_run_resume(run);

    for (unsigned tries = 1; !PERFORM(board, reloading); tries++) {
        if (!start_over(run, tries)) {
            otp_run_restate(run, &otp_cause_burned_not_verified,
                            "PROG_GO was sent, but not verified.");
            return;
        }
    }
    run->deadline_us = 0; /* all is read, and what is left takes no time */
    if (!PERFORM(board, verifying))
        return;
    bq7961x_each_device (device, board) {
        if (device->holds != OTP_HOLDS_PROGRAMMED) {
            otp_run_end(run, burn_cause, "%s The devices below device %u are burnt and verified.",
                        why, device->monitor.address);
            return;
        }
    }
    otp_run_end(run, &otp_cause_programmed,
                "Every device lost power, reloaded from OTP and read back right.");
}

void bq7961x_run(struct otp_run *run)
{
    const struct otp_unit *unit = run->order->unit;
    const struct otp_setting *dev_conf = &unit->settings[BQ7961X_DEV_CONF];
    struct bq7961x_board board = {
        .run = run,
        .chain = {.link = {run, dev_conf->set && (unsigned)dev_conf->value & BQ7961X_MULTIDROP_EN},
                  .count = (unsigned)bq7961x_option(unit->recipe, BQ7961X_OPTION_DEVICES),
                  .bridge = bq7961x_option(unit->recipe, BQ7961X_OPTION_BRIDGE)},
    };

    if (run->order->history.may_be_armed) {
        otp_run_end(run, &otp_cause_wrong_part,
                    "This serial is on record as another family's board, which power may destroy.");
        return;
    }
    set_deadline(&board);
    for (unsigned tries = 1; !inspect_and_burn(&board); tries++) {
        if (run->burns > 0 || !start_over(run, tries))
            break;
    }
    if (run->burns > 0)
        verify(&board);
    else if (run->order->open_intents > 0 && run->cause->verdict != OTP_VERDICT_PASS)
        otp_run_restate(run, &otp_cause_interrupted, "The station stopped during this attempt.");
    bq7961x_report(&board);
}
