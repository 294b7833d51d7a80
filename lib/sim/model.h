/*
 * A simulated chip, as the simulated fixture drives it: by wire bytes, supply and time.
 *
 * A model's state is plain data with no pointers, because it lives in a file that outlives the
 * process. A model has no thread. Each call says what time it is, and the model first catches up.
 */
#pragma once

#include <jansson.h>

#include "lib/base/error.h"
#include "lib/hw/fixture.h"
#include "lib/sim/stimulus.h"

#define SIM_STATE_LIMIT 32768 /* bytes */

/* What reaches the board, after the fixture's own faults such as a welded relay. */
enum sim_supply {
    SIM_SUPPLY_OFF,
    SIM_SUPPLY_PROGRAMMING, /* what the family's fixture should give */
    SIM_SUPPLY_PACK,        /* like real cells */
};

/* How a running I2C chip is reached. */
struct sim_link {
    int64_t since_us; /* when the chip started */
    uint8_t address;
    bool crc;
};

enum sim_wire {
    SIM_WIRE_I2C,
    SIM_WIRE_UART,
    SIM_WIRE_SPI,
};

/* All that passes in one chip select. */
struct sim_spi_frame {
    const uint8_t *mosi;
    uint8_t *miso;
    size_t length;
    int64_t duration_us;
    unsigned miso_mv; /* the chip's high level */
};

struct sim_model {
    const char *const *parts; /* ended by NULL, as are the next two */

    /*
     * The names of the chip's faults, and of its behaviours where TI's documents leave room for
     * more than one. Bit n of a mask stands for name n. The fixture deals with faults of the
     * supply path and the wire, but for "low_voltage" and "high_voltage".
     */
    const char *const *faults;
    const char *const *behaviours;

    size_t state_size;

    /*
     * Makes a blank, unpowered board in zeroed state. `description` has "part", and may have
     * "variant", "crc", "options" and "earlier". `seed` makes this chip's trim and identity its
     * own. The options may be a recipe's, so a model passes over those that it does not know.
     */
    bool (*create)(void *state, const json_t *description, uint64_t seed, struct otp_error *error);
    void (*configure)(void *state, uint64_t faults, uint64_t behaviours);

    void (*supply)(void *state, int64_t now_us, enum sim_supply supply);
    void (*wake)(void *state, int64_t now_us, bool on);
    void (*reset)(void *state, int64_t now_us); /* a glitch that resets the chip */

    /* An I2C model has this one. The fixture adds the time on the wire. */
    enum otp_bus_status (*i2c)(void *state, int64_t now_us, uint8_t address, const uint8_t *write,
                               size_t write_length, uint8_t *read, size_t read_length);

    /* A UART model has these. `uart` takes the host's bytes, and returns the reply's length. */
    size_t (*uart)(void *state, int64_t now_us, const uint8_t *bytes, size_t length, uint8_t *reply,
                   size_t reply_capacity);
    void (*ping)(void *state, int64_t now_us, int64_t low_us);

    /* How many burn commands have arrived, so that the fixture can aim a fault at one. */
    unsigned (*burn_commands)(const void *state);

    /*
     * While this is on, what reaches the chip is the fixture's doing: spoilt bytes, a glitch, a
     * supply that the relays did not ask for. It breaks no rule of the station's. May be NULL.
     */
    void (*excuse)(void *state, bool on);

    /*
     * A new object with "otp_writes", "violations" (the name of each rule that the station broke),
     * "destroyed", "otp", "manu_data", and what else the model has to tell.
     */
    json_t *(*truth)(void *state, int64_t now_us, bool with_keys);

    /* Returns false while the chip, and so its regulator, is off. May be NULL. */
    bool (*link)(void *state, int64_t now_us, struct sim_link *link);

    /* Puts that voltage on the wake pin, and says whether it is enough. NULL if any will do. */
    bool (*wakes_at)(void *state, unsigned mv);

    /* Follows `configure` in a model with over 64 behaviours. Bit n stands for name 64 + n. */
    void (*configure_more)(void *state, uint64_t behaviours);

    /*
     * The size of the state in the boards of release 1, or 0 if it has not grown since. The state
     * grows only at its end, where such a board gets zeros.
     */
    size_t first_state_size;

    /* Takes a frame that ends now. Returns false if it does not drive MISO. NULL without SPI. */
    bool (*spi)(void *state, int64_t now_us, struct sim_spi_frame *frame);

    /*
     * Sees each write as the station sends it, whether it arrives or not. Returns true if it
     * completes a burn command. A model with SPI has this one.
     */
    bool (*overhear)(void *state, enum sim_wire wire, uint8_t address, const uint8_t *write,
                     size_t length);

    /* A model that can be calibrated has these three. See sim_world_predict() for the last. */
    void (*stimulate)(void *state, int64_t now_us, const struct sim_stimulus *stimulus);
    void (*probe)(void *state, int64_t now_us, struct sim_pins *pins);
    void (*predict)(const void *state, const struct sim_point *point, bool blank,
                    struct sim_report *report);

    /* A worn pin takes so much from the programming supply. May be NULL. */
    void (*drop_supply)(void *state, unsigned mv);
};
