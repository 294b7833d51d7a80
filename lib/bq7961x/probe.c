/* Looking at an unknown board. It gives addresses and starts the ADCs, and writes nothing else. */
#include "lib/bq7961x/board.h"
#include "lib/bq7961x/family.h"
#include "lib/bq7961x/measure.h"

static bool power_on(void *context)
{
    struct bq7961x_board *board = context;

    return bq7961x_power_off(&board->chain) && otp_run_supply(board->run, OTP_SUPPLY_PROGRAMMING);
}

/* Leaves `count` at 0 unless the first device is a monitor: a bridge has no PARTID there. */
static bool look_for_monitors(struct bq7961x_board *board, bool bridge, bool multidrop)
{
    struct bq7961x_monitor *first = &board->devices[0].monitor;

    board->chain.bridge = bridge;
    board->chain.link.multidrop = multidrop;
    if (!bq7961x_discover(&board->chain))
        return false;
    bq7961x_board_clear(board);
    if (board->chain.count > 0 && !bq7961x_identify(first))
        return false;
    if (!bq7961x_part_of(first))
        board->chain.count = 0;
    return true;
}

static bool discover(void *context)
{
    static const struct {
        bool bridge, multidrop;
    } wirings[] = {{false, false}, {false, true}, {true, false}};
    struct bq7961x_board *board = context;

    for (size_t i = 0; i < OTP_COUNT(wirings); i++) {
        if (!look_for_monitors(board, wirings[i].bridge, wirings[i].multidrop))
            return false;
        if (board->chain.count > 0)
            return true;
    }
    return otp_run_fail(board->run, &otp_cause_no_answer, "No monitor answers on the UART.");
}

static bool examine(void *context)
{
    struct bq7961x_board *board = context;
    struct bq7961x_device *device;

    bq7961x_each_device (device, board) {
        struct bq7961x_monitor *monitor = &device->monitor;

        if (!bq7961x_identify(monitor))
            return false;
        if (!bq7961x_part_of(monitor))
            continue;
        if (!bq7961x_read_otp(monitor) || !bq7961x_measure(monitor, NULL))
            return false;
        device->holds = bq7961x_top_page(&monitor->otp) ? OTP_HOLDS_OTHER : OTP_HOLDS_BLANK;
    }
    return true;
}

bool bq7961x_probe(struct otp_run *run)
{
    static const struct otp_step steps[] = {
        {"power_on", 0, power_on},
        {"discover", 20, discover},
        {"measure", 90, examine},
    };
    struct bq7961x_board board = {.run = run, .chain = {.link = {.run = run}, .count = 1}};

    /* Such a board is another family's, and power may destroy it. */
    if (run->order->history.may_be_armed || !otp_run_steps(run, steps, OTP_COUNT(steps), &board))
        return false;
    bq7961x_report(&board);
    run->found_part = bq7961x_part_of(&board.devices[0].monitor); /* the report has its name */
    otp_run_identify(run, "devices", json_integer(board.chain.count));
    otp_run_identify(run, "bridge", json_boolean(board.chain.bridge));
    return true;
}
