/*
 * One attempt, as a family's flow sees it: steps, time, power, the burn gate and the report.
 *
 * A function that returns false has ended the run, so its caller only passes the false on.
 */
#pragma once

#include "lib/flow/attempt.h"
#include "lib/flow/family.h"
#include "lib/flow/trace.h"

#define OTP_RUN_MESSAGE_SIZE   768
#define OTP_POWER_OFF_LIMIT_MS 5400 /* see otp_run_lengthen_off() */
#define OTP_RELAY_RELEASE_US   OTP_MS(10)

enum otp_supply {
    OTP_SUPPLY_OFF,
    OTP_SUPPLY_PROGRAMMING,
    OTP_SUPPLY_PACK,
    OTP_SUPPLY_CELLS, /* the cell source: see stimulus.h */
};

struct otp_run {
    const struct otp_fixture *fixture;
    const struct otp_order *order;
    json_t *report; /* see struct otp_result; flows write it, and decide nothing by it */

    /* Flows keep these up to date. */
    enum otp_holds holds;
    unsigned retries;

    /* Flows only read these. */
    const struct otp_cause *cause; /* NULL until the run has ended */
    enum otp_supply supply;
    unsigned burns;

    struct otp_intent intent; /* the latest one that was synced */
    struct otp_buffer trace;
    const char *step;
    unsigned percent;
    int64_t start_us;
    const struct otp_part *found_part; /* see otp_run_identify_part() */
    char message[OTP_RUN_MESSAGE_SIZE];

    int64_t deadline_us; /* a flow may set it, on the run's clock; 0 is none */
    int64_t off_us;      /* how long to let the board discharge */
    bool has_slot;       /* the hold and busy lines are on */
    bool has_closed_relay, relay_stuck;

    enum otp_bus bus;     /* see otp_run_select_bus() */
    int64_t bus_ready_us; /* when the switch will have moved */
};

/* The two ends of a run. Finishing opens the relays, and moves report and trace to `result`. */
void otp_run_begin(struct otp_run *run, const struct otp_fixture *fixture,
                   const struct otp_order *order);
void otp_run_finish(struct otp_run *run, const struct otp_part *part, struct otp_result *result);

/*
 * Asks each family in turn, until one knows the chip or the fixture turns out to be at fault. It
 * ends the run, and returns that family or NULL. A chip that was found is left powered.
 */
const struct otp_family *otp_run_probe(struct otp_run *run);

/* Gives the run its outcome. The first one counts. */
void otp_run_end(struct otp_run *run, const struct otp_cause *cause, const char *format, ...)
    OTP_PRINTF(3, 4);

/* For `return otp_run_fail(run, &cause, "...")`. Both give false, since no step is to follow. */
#define otp_run_fail(...) (otp_run_end(__VA_ARGS__), false)
#define otp_run_pass(...) (otp_run_end(__VA_ARGS__), false)

/* Takes back the outcome, for a flow that starts over or knows a better cause. */
void otp_run_resume(struct otp_run *run);

/* Ends the run anew with another cause. The message so far follows `lead`, as the reason. */
void otp_run_restate(struct otp_run *run, const struct otp_cause *cause, const char *lead);

/* The message of the outcome so far; valid until the run is ended again. */
const char *otp_run_message(const struct otp_run *run);

/* A flow is a list of these. `perform` returns false once the run has ended, well or badly. */
struct otp_step {
    const char *name;
    unsigned percent; /* of the whole attempt, as this step starts */
    bool (*perform)(void *flow);
};

/*
 * Performs and times the steps in order. Before a burn, each first asks whether to stop. A step
 * that would start after the deadline ends the run as "took_too_long".
 */
OTP_MUST_CHECK bool otp_run_steps(struct otp_run *run, const struct otp_step *steps, size_t count,
                                  void *flow);

/* The same two questions, for a step that takes long. */
OTP_MUST_CHECK bool otp_run_may_go_on(struct otp_run *run);

int64_t otp_run_now(const struct otp_run *run);
void otp_run_sleep(const struct otp_run *run, int64_t duration_us);

/* Sets the deadline: from now, `ms` and `cycles` times the slot's power-on and -off times. */
void otp_run_limit(struct otp_run *run, unsigned ms, unsigned cycles);

/* Whether the run has a deadline that has passed. */
bool otp_run_is_late(const struct otp_run *run);

/* Ends the run as "took_too_long" if it is late. For the loops inside a step. */
OTP_MUST_CHECK bool otp_run_require_time(struct otp_run *run);

/* Moves the deadline by a wait that was not for the board. */
void otp_run_excuse_wait(struct otp_run *run, int64_t since_us);

/*
 * Switches the relays, opening one before it closes the other. It waits in between, and for a
 * supply to settle. The first call turns on the hold and busy lines.
 */
OTP_MUST_CHECK bool otp_run_supply(struct otp_run *run, enum otp_supply supply);

/* Switches the relay of the current source, whose output must be off. */
OTP_MUST_CHECK bool otp_run_current_relay(struct otp_run *run, bool on);

/* How long otp_run_supply() lets a supply settle. */
unsigned otp_power_on_ms(const struct otp_fixture *fixture);

/* Triples `off_us`, for a board that kept its RAM. Returns false if it is at its limit already. */
bool otp_run_lengthen_off(struct otp_run *run);

/* For otp_run_finish(): opens the relays, and then turns off the hold and busy lines. */
void otp_run_release_slot(struct otp_run *run);

/* Gives the chip's pins to I2C or to SPI, if the slot has a switch. A run starts with I2C. */
OTP_MUST_CHECK bool otp_run_select_bus(struct otp_run *run, enum otp_bus bus);

/* Pulses the wake line, if the slot has one. */
OTP_MUST_CHECK bool otp_run_wake(struct otp_run *run, int64_t pulse_us);

/* Makes the intent to burn durable. No command that might burn may be sent before this. */
OTP_MUST_CHECK bool otp_run_sync_intent(struct otp_run *run, bool arms);

/* Call it just before the burn command. It uses up the intent, and `holds` becomes unknown. */
void otp_run_count_burn(struct otp_run *run);

void otp_run_trace(struct otp_run *run, const struct otp_transfer *transfer);

/* Notes which part has answered, and puts its name in the report. */
void otp_run_identify_part(struct otp_run *run, const struct otp_part *part);

/* These add to the report. They steal each json_t. */
void otp_run_identify(struct otp_run *run, const char *name, json_t *value);
void otp_run_raw_result(struct otp_run *run, const char *name, int64_t value);
void otp_run_mismatch(struct otp_run *run, const char *field, json_t *expected, json_t *found);

/*
 * Records a measurement in place of any earlier one of that name, and returns whether it is within
 * its limits. NAN is no limit.
 */
bool otp_run_measure(struct otp_run *run, const char *name, double value, const char *unit,
                     double min, double max);
