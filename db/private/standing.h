/*
 * What a serial's records add up to. Each record has an effect, which is stored with it. The
 * standing is the sum of those effects, and all that asks about a board's past reads it here.
 */
#pragma once

#include "db/engine/store.h"
#include "lib/flow/attempt.h"

enum db_chip_state {
    DB_NOT_PROGRAMMED,
    DB_PROGRAMMED,
    DB_UNCERTAIN, /* a burn may have changed it, or it did not match, and no proof has followed */
    DB_TESTED,    /* it has no OTP, and passed last time */
    DB_NOTHING_TO_BURN, /* it is blank, and passed last time, as its recipe equals a blank chip */
};

/* Each id is that of a record, or 0. */
struct db_standing {
    enum db_chip_state state;
    int64_t basis; /* what `state` rests on */
    int64_t attempts;
    int64_t last_attempt;  /* but for dry runs that cannot have burnt */
    bool last_passed;      /* of those that failed or count towards yield, the latest passed */
    unsigned failed_burns; /* attempts that may have sent a burn command, and did not pass */
    int64_t last_counted;  /* the latest that counts towards yield */

    int64_t proof;   /* the latest that proved the chip's image */
    bool programmed; /* there is a proof, and the chip was not found blank since */
    bool may_be_armed;

    /*
     * The live records start here: those that proved what the chip holds since it was last
     * changed, and each doubtful one after them. So a retest under another recipe does not hide the
     * recipe that the board was burnt with.
     */
    int64_t first_live;
};

struct db_standing db_standing_read(struct sql *sql, const char *serial);

/* Whether the standing's proof was made with a recipe that has this hash. */
bool db_standing_proves(struct sql *sql, const struct db_standing *standing,
                        const char *recipe_hash);

/* [{"id", "proven", "recipe", "version"}]: the live records of the board that this record is of. */
json_t *db_standing_live_records(struct sql *sql, int64_t record);

/* How an attempt ended. */
struct db_ending {
    enum otp_mode mode;
    const struct otp_result *result;
    const char *recipe_hash;
    int64_t intents;
    bool is_challenge; /* then it tells of the slot, and nothing of the board */
};

/* For the column records.effect: "holds", "doubt", "blank", or NULL if it tells nothing new. */
const char *db_standing_effect(struct sql *sql, const struct db_standing *before,
                               const struct db_ending *ending);

bool db_standing_counts_for_yield(const struct db_ending *ending);
