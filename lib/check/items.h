/* The state and the items of a check, private to this folder. check.c puts them in order. */
#pragma once

#include "lib/check/check.h"
#include "lib/check/checker.h"

enum check_item {
    CHECK_WIRING,
    CHECK_SUPPLY_MARGIN,
    CHECK_CELL_TAPS,
    CHECK_SECOND_MASTER,
    CHECK_READ_ERRORS,
    CHECK_LONGEST_TRANSFER,
    CHECK_BACK_FEED,
    CHECK_RAM_LOSS,
    CHECK_POWER_UP,
    CHECK_ITEM_COUNT,
};

enum check_result {
    CHECK_NOT_MEASURED,
    CHECK_PASS,
    CHECK_FAIL,
};

struct check_finding {
    enum check_result result;
    double value; /* NAN for none */
    char *message;
};

struct check {
    struct otp_run run;
    struct otp_fixture fixture; /* the run's: a copy, so that its times can be varied */
    const struct otp_check_request *request;
    const struct otp_checker *checker;
    void *chip;

    struct check_finding findings[CHECK_ITEM_COUNT];
    unsigned power_on_ms, power_off_ms; /* to use; 0 until they are measured */
};

/* Replaces an item's finding. */
void check_note(struct check *check, enum check_item item, enum check_result result, double value,
                const char *format, ...) OTP_PRINTF(5, 6);

static inline enum check_result check_passes_if(bool ok)
{
    return ok ? CHECK_PASS : CHECK_FAIL;
}

/* readings.c: the supply's margin and the cell taps, from what the probe has measured */
void check_readings(struct check *check);

/* timing.c: steps, which take a struct check */
bool check_chip_times(void *context);
bool check_ram_loss(void *context);
bool check_power_up(void *context);
