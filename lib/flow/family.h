/* A chip family: all that the rest of the station knows about it. */
#pragma once

#include "lib/base/buffer.h"
#include "lib/flow/attempt.h"
#include "lib/flow/cause.h"
#include "lib/recipe/unit.h"

enum otp_bus {
    OTP_BUS_I2C,
    OTP_BUS_UART,
    OTP_BUS_SPI,
};

#define OTP_BUS_KINDS    (OTP_BUS_SPI + 1)
#define OTP_BUS_BIT(bus) (1U << (bus)) /* in a set of buses */

/* Where a recipe's chip answers, before and after its burn. */
struct otp_recipe_buses {
    enum otp_bus blank, programmed;
};

/* What a board has in a field that its recipe does not name. */
enum otp_unnamed {
    OTP_UNNAMED_PRESET,
    OTP_UNNAMED_KEPT,   /* the preset, but a rework keeps what the board had */
    OTP_UNNAMED_VARIES, /* even blank chips differ in it */
};

struct otp_bench;
struct otp_checker;
struct otp_fixture;
struct otp_option;
struct otp_run;
struct otp_sequence;
struct otp_sheet;

struct otp_family {
    const char *name;
    enum otp_bus bus;       /* that of the plain parts; see otp_recipe_buses() */
    bool permanent;         /* false if the settings go with the power */
    size_t unit_data_size;  /* bytes for a serial and the like; 0 if the chip has none */
    unsigned burn_limit_ms; /* no burn outlasts this; a restart waits so long */

    const struct otp_part *const *parts;   /* ended by NULL */
    const struct otp_cause *const *causes; /* the family's own, ended by NULL */
    const struct otp_option *options;      /* that a recipe may set; may be NULL */
    size_t option_count;

    /* Reports each hazard in a recipe, and each fault in its variant and options. */
    void (*check)(const struct otp_draft *draft);

    /* Fails with "bad_request" if a unit's own settings do not go together. May be NULL. */
    bool (*check_unit)(const struct otp_unit *unit, struct otp_error *error);

    /* Whether a word can serve as a key. NULL if any in the field's range can. */
    bool (*is_usable_key)(uint16_t word);

    /* Carries out run->order, and ends the run through otp_run_end(). */
    void (*run)(struct otp_run *run);

    /*
     * Finds out what is in the slot, and writes nothing lasting; run->order->unit is NULL. Notes
     * the part with otp_run_identify_part(). Returns false if it is none of this family's.
     */
    bool (*probe)(struct otp_run *run);

    /*
     * Restarts the chip that `probe` has found, on the supply that it chose. Then it validates and
     * sends the sequence, and ends the run. `part` is NULL if it is not known. May be NULL.
     */
    void (*play)(struct otp_run *run, const struct otp_part *part,
                 const struct otp_sequence *sequence);

    /* Writes the recipe as C source for a pack's own firmware. May be NULL. */
    void (*export_c)(const struct otp_recipe *recipe, struct otp_buffer *source);

    /* BQStudio's definition (.bqz), and its oldest version that fits production chips; or 0. */
    uint16_t bqz_device_number;
    double oldest_bqz_version;

    /* An attempt takes at most this long, and so many times the slot's power-on and -off times. */
    unsigned worst_case_ms, power_cycles;

    /* What a recipe adds to `worst_case_ms`. May be NULL. */
    unsigned (*extra_ms)(const struct otp_recipe *recipe);

    /* For the check of a slot: see lib/check/checker.h. May be NULL. */
    const struct otp_checker *checker;

    /*
     * For a recipe with a calibration; NULL if the family has none. The first says whether a slot's
     * instruments can do it, and touches none of them. The second adds to `worst_case_ms`.
     */
    bool (*require_bench)(const struct otp_recipe *recipe, const struct otp_bench *bench,
                          struct otp_error *error);
    int64_t (*calibration_ms)(const struct otp_recipe *recipe, const struct otp_fixture *fixture);

    /* For a family whose bus depends on the variant and the settings. Else both are NULL. */
    unsigned (*part_buses)(const struct otp_part *part);
    struct otp_recipe_buses (*recipe_buses)(const struct otp_recipe *recipe);

    /* For people: see lib/recipe/sheet.h and lib/recipe/describe.h. Both may be NULL. */
    void (*list_protections)(struct otp_sheet *sheet);
    enum otp_unnamed (*unnamed)(const struct otp_field *field);
};

/* Every family, ended by NULL. */
extern const struct otp_family *const otp_families[];

/* The family's part that reports this device number, or NULL. No part reports 0. */
const struct otp_part *otp_part_numbered(const struct otp_family *family, unsigned number);

/* Both return NULL for an unknown name. */
const struct otp_part *otp_part_find(const char *name);
const struct otp_cause *otp_cause_find(const char *code);

/* Such as "spi" for the API, and "SPI" and "an SPI bus" for messages. */
const char *otp_bus_name(enum otp_bus bus);
const char *otp_bus_title(enum otp_bus bus);
const char *otp_bus_noun(enum otp_bus bus);

/* Sets of buses: those that a slot has, and those that a part can use. */
unsigned otp_fixture_buses(const struct otp_fixture *fixture);
unsigned otp_part_buses(const struct otp_part *part);

/* A new array of their names. */
json_t *otp_buses_json(unsigned buses);

struct otp_recipe_buses otp_recipe_buses(const struct otp_recipe *recipe);

/* Whether a slot with these buses can run the recipe. If not, it lacks `*missing`. */
OTP_MUST_CHECK bool otp_buses_suffice(unsigned buses, const struct otp_recipe *recipe,
                                      enum otp_mode mode, enum otp_bus *missing);
