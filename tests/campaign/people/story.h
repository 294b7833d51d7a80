/*
 * One story of the people campaign: a few boards, a station of four slots, and all who work on it.
 *
 *   floor.c     the station, the clock and the hands     signs.c   what a station could have
 * noticed operator.c  whoever seats and scans the boards       judge.c   what must never happen
 *   office.c    the MES, its robot and the supervisor
 *
 * A body is a simulated board, which is where the hands put it, whatever is said of it. The station
 * comes to rest after each move, so a seed always tells the same story.
 */
#pragma once

#include "daemon/station/station.h"
#include "lib/sim/world.h"
#include "tests/campaign/dice.h"
#include "tests/campaign/store.h"

#define SLOTS        4
#define BODIES       8
#define PANEL_SIZE   2 /* the last bodies are a panel, and the last slots its group */
#define UNIT_LIMIT   32
#define RETEST_LIMIT 2
#define TEXT_SIZE    32
#define SEPARATOR    "{GS}"

/* The setting that tells the recipes apart. */
#define TELLTALE "Protections:COV:Threshold"

struct recipe {
    const char *chemistry;
    int64_t version;
    int telltale;
};

/* A unit that the MES has posted. */
struct unit {
    int64_t job;
    const struct recipe *recipe;
    enum otp_mode mode;
    enum {
        UNIT_QUEUED,
        UNIT_RUN,
        UNIT_CANCELLED
    } state;
    bool released;
};

struct body {
    char serial[TEXT_SIZE];
    bool was_seated, has_passed;
    json_int_t burn_commands; /* that the judge has seen */

    /* What was ordered and done under its serial, whichever body that reached */
    struct unit units[UNIT_LIMIT];
    size_t unit_count;
    const struct recipe *last_tried; /* by its latest attempt, if that was to burn */
    unsigned failures;
    bool has_run, is_held;
    enum {
        MES_YES,
        MES_NO,
        MES_SILENT,
        MES_YES_TO_ANOTHER
    } answer;
    bool is_permitted;
    bool vouched_in[SLOTS]; /* since it last ran, it was scanned there, or Run again was pressed */
};

/* What the station was last told of a slot. */
struct statement {
    char serial[TEXT_SIZE];        /* "" if nothing stands */
    const char *actor;             /* NULL if two have said the same */
    const char *sign;              /* what speaks against it, or NULL */
    const struct recipe *standing; /* the standing order at the time */
};

struct place {
    char id[2];
    struct body *body;
    struct statement statement;
    char stayed[TEXT_SIZE]; /* has run or was scanned here, and the switch has not opened since */
    bool stayed_has_run;
    const struct body *passed; /* the body that its latest PASS was for, or NULL */
    char passed_as[TEXT_SIZE]; /* its serial then, until the station is told of another board */
    int64_t last_record;
};

/* One pull of the trigger. */
struct scan {
    struct api_scan sent;
    enum {
        SCAN_SLOT,
        SCAN_GROUP,
        SCAN_SERIAL,
        SCAN_UNREADABLE
    } kind;
    struct place *place; /* of a slot's label */
    const char *serial;  /* that the text gives, which may be no board's */
    const char *sign;    /* why that cannot be a board's, or NULL */
};

/* All that the scans so far tell. */
struct trail {
    struct scan choice; /* the latest scan */
    int64_t choice_ms;
    char board[TEXT_SIZE]; /* the latest label that was not a slot's */
    int64_t board_ms;
    bool is_out_of_step;           /* that label may belong to the slot's label after it */
    const struct place *recovered; /* where that label has just ended such a doubt */
};

struct story {
    uint64_t seed;
    struct dice dice;
    bool is_verbose;
    json_t *counts; /* {what: how often}, of all stories */
    unsigned breaches;

    bool has_switches, has_interlock, has_serial_in_chip, has_pattern;
    struct body bodies[BODIES];
    struct place places[SLOTS];
    char panel[TEXT_SIZE], work_order[TEXT_SIZE];
    bool is_panel_named;
    const struct recipe *standing;

    const char *operator_name;
    bool scans_board_first;
    bool has_lost_scan;
    struct api_scanner scanner;
    struct trail trail;

    const struct store *store;
    struct sim_world *world;
    struct rack *rack;
    struct station *station;
    struct api_station *api;
    struct otp_error error; /* of the latest call that failed */
};

#define chance(story, percent) dice_percent(&(story)->dice, percent)
#define set_text(array, ...)   snprintf(array, sizeof(array), __VA_ARGS__)

#define panel_bodies(story) (&(story)->bodies[BODIES - PANEL_SIZE])
#define group_places(story) (&(story)->places[SLOTS - PANEL_SIZE])

/* main.c */

/* Counts an event, and prints it in a verbose story. */
__attribute__((format(printf, 2, 3))) void count(struct story *story, const char *format, ...);
__attribute__((format(printf, 2, 3))) void tell(const struct story *story, const char *format, ...);

/* Whether this slip happens now. */
bool slips(struct story *story, unsigned percent, const char *slip);

/* floor.c */

void floor_open(struct story *story);
void floor_close(struct story *story);
void floor_restart(struct story *story);
void floor_wait(int64_t duration_ms);

/* Waits for the station to come to rest, and has the judge look at it. */
void floor_settle(struct story *story);

/* Takes out what is in the slot, and puts `body` in, unless that is NULL. */
void floor_seat(struct story *story, struct place *place, struct body *body);

/* `fault` is one of the simulator's, or NULL for a sound board that makes contact. */
void floor_set_fault(struct story *story, const struct body *body, const char *fault);

struct body *floor_find_body(struct story *story, const char *serial);
struct body *floor_next_body(struct story *story);
struct place *floor_any_place(struct story *story);

/* The moves of operator.c and office.c */

void operator_load(struct story *story);
void operator_load_panel(struct story *story);
void operator_rescan(struct story *story);
void operator_change_shift(struct story *story);

void office_post(struct story *story);
void office_post_panel(struct story *story);
void office_cancel(struct story *story);
void office_use_robot(struct story *story);
void office_hold_or_release(struct story *story);
void office_set_standing_order(struct story *story);

/* The rest of office.c */

void office_approve_recipes(const struct store *store);
const struct recipe *office_recipe_of(int telltale);
const struct recipe *office_recipe_named(const json_t *name_and_version);
json_t *office_answer(void *context, const json_t *question, struct otp_error *error);

/* signs.c: it sees all that the station is given, before the station does. */

void signs_see_scan(struct story *story, const struct scan *scan);
void signs_see_reply(struct story *story, const struct api_scan_reply *reply);
void signs_see_load(struct story *story, struct place *place, const char *serial,
                    const char *actor);

/* judge.c */

__attribute__((format(printf, 3, 4))) void judge_breach(struct story *story, const char *kind,
                                                        const char *format, ...);
bool judge_is_queued(const struct body *body);
void judge_record(struct story *story, struct place *place, const json_t *record);
void judge_display(struct story *story, const struct place *place, bool shows_pass);
void judge_end(struct story *story);
