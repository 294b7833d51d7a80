/* One attempt on one board, as its caller sees it. This is the library's main entry. */
#pragma once

#include "lib/base/buffer.h"
#include "lib/flow/cause.h"
#include "lib/hw/fixture.h"
#include "lib/recipe/unit.h"

enum otp_mode {
    OTP_MODE_PROGRAM,
    OTP_MODE_DRY_RUN,
    OTP_MODE_VERIFY,
    OTP_MODE_REWORK,
};

const char *otp_mode_name(enum otp_mode mode);
OTP_MUST_CHECK bool otp_mode_parse(const char *name, enum otp_mode *mode);

/* What the chip was last proven to hold. */
enum otp_holds {
    OTP_HOLDS_UNKNOWN,
    OTP_HOLDS_BLANK,
    OTP_HOLDS_PROGRAMMED,
    OTP_HOLDS_OTHER,
    OTP_HOLDS_NONE, /* it has no OTP */
};

const char *otp_holds_name(enum otp_holds holds);

/* What the station's records say of this serial. */
struct otp_history {
    bool programmed;   /* a record has `otp: programmed`, and no later one has `otp: blank` */
    bool may_be_armed; /* one of its intents has `arms` */
    const struct otp_unit *previous; /* what an earlier burn was to store, for the keys; or NULL */

    /*
     * From its latest record with `otp: programmed`, if that has this recipe's hash; else NULL.
     * They are the evidence for a chip that can no longer be read, and for fields that the recipe
     * leaves out.
     */
    const json_t *identity, *readback;

    /*
     * The calibration of its latest intent with this recipe's hash; or NULL. It is NULL too if the
     * chip has since measured wrong with it.
     */
    const json_t *calibration;
    const json_t *latest_calibration; /* the same, with any recipe; for a rework */
};

/* A burn command that is about to be sent. */
struct otp_intent {
    unsigned number; /* 1 for the attempt's first burn, and so on */
    bool arms;       /* afterwards, booting on the programming supply may destroy the board */

    /* The report's, to be stored with the intent. NULL if it has none, and in a dry run. */
    const json_t *calibration;
};

struct otp_order {
    const struct otp_unit *unit;
    enum otp_mode mode;
    struct otp_history history;

    /*
     * Above 0 after a crash: the intents that the interrupted attempt had synced. The caller has
     * waited out the family's burn_limit_ms. The flow then examines the chip without writing, and
     * passes it only if it holds the whole image and its own serial. Else it is "interrupted".
     */
    unsigned open_intents;

    /* The callbacks run on the caller's thread. Only `sync_intent` is required. */
    void *context;
    /* Returns once the intent is on disk. If it returns false, no burn command is sent. */
    bool (*sync_intent)(void *context, const struct otp_intent *intent, struct otp_error *error);
    /* Called as each step starts. `percent` never falls. */
    void (*on_step)(void *context, const char *step, unsigned percent);
    /* Returns why to stop, or NULL. Once a burn has been sent, only stimulus.h heeds it. */
    const struct otp_cause *(*should_stop)(void *context);
};

/*
 * `report` has the members of a record that the flow decides:
 *
 *   verdict, code, message, advice, burns, otp, permanent, part, duration_ms, retries
 *   identity      {name: text, number or boolean}
 *   measurements  [{name, value, unit, min, max, ok}]; a limit may be null
 *   steps         [{name, start_ms, duration_ms, ok}]
 *   results       [{name, value}]: the chip's raw result codes and flags
 *   readback      {field: stored number}, with no keys; empty if nothing was read
 *   mismatches    [{field, expected, found}]; for any keys, "Keys" and two nulls
 *   manu_data     hex as read from the chip, or null
 *   second_stage  [{field, proof}]: "read_back", "behaviour" or "unverified"; empty for one stage
 *   devices       for a chain: [{address, otp, identity, readback, ...}]; else empty
 *   calibration   see calibration.h; or null
 */
struct otp_result {
    const struct otp_cause *cause;
    json_t *report;
    struct otp_buffer trace; /* see trace.h */

    /* The report repeats these. Code that decides reads them here. */
    enum otp_holds holds; /* the report's "otp" */
    unsigned burns;
    int64_t duration_ms;
    const char *message; /* owned by the result */

    bool relay_stuck; /* whatever the cause: the slot must not be used, and stays busy */
};

/*
 * No attempt with this recipe in this slot takes longer. It leaves out the time that the callbacks
 * take, and that of waiting for other slots, unless that is for an instrument.
 */
int64_t otp_worst_case_ms(const struct otp_recipe *recipe, const struct otp_fixture *fixture);

/* Runs the unit's family's flow. It always gives a result, and opens all relays at its end. */
void otp_attempt(const struct otp_fixture *fixture, const struct otp_order *order,
                 struct otp_result *result);

/* The result of an attempt that ended without reaching the board. */
void otp_attempt_skip(const struct otp_part *part, const struct otp_cause *cause,
                      const char *message, struct otp_result *result);

/*
 * Finds out what is in a slot, trying each family that its buses allow. `history` is that of the
 * board that was last loaded there, or NULL. The report's `part` is null if nothing was found.
 */
void otp_probe(const struct otp_fixture *fixture, const struct otp_history *history,
               struct otp_result *result);

void otp_result_release(struct otp_result *result);
