/*
 * A set of simulated bench instruments, wired to one slot or to several through their own relays.
 * docs/simulator-instruments.md lists their commands and faults. Any thread may call these
 * functions. An instrument keeps its output as it is when a client goes away.
 */
#pragma once

#include "lib/hw/stream.h"
#include "lib/sim/world.h"

enum sim_role {
    SIM_CURRENT_SOURCE, /* a Rigol DL3021, or a DP832 */
    SIM_CURRENT_METER,  /* a Keysight 34465A */
    SIM_CELL_SOURCE,    /* an NGI N83624 */
    SIM_CELL_METER,     /* a Keysight DAQ970A */
    SIM_THERMOMETER,    /* a Keysight 34465A */
    SIM_ROLE_COUNT,
};

extern const char *const sim_role_names[]; /* ended by NULL */

struct sim_instruments;

/*
 * Wires a new set to `slots` slots from `first_slot`, none of which has one. Open and close a set
 * while its slots do not run. Close it after its streams and its server, and before the world.
 */
struct sim_instruments *sim_instruments_open(struct sim_world *world, size_t first_slot,
                                             size_t slots);
void sim_instruments_close(struct sim_instruments *set);

/*
 * Describes an instrument, in the place of the last description: {"model", "faults", "after",
 * "times", "seed", "serial"}, all optional. This ends a hang, and keeps the settings unless the
 * model changes. Fails with "bad_request".
 */
OTP_MUST_CHECK bool sim_instruments_describe(struct sim_instruments *set, enum sim_role role,
                                             const json_t *description, struct otp_error *error);

/*
 * A new reference: {"model", "identity", "faults", "output_on", "highest_volts", "highest_amps",
 * "lines", "refused", "strikes", "connections"}.
 */
json_t *sim_instruments_truth(struct sim_instruments *set, enum sim_role role);

/* The names that "faults" may hold, ended by NULL. */
extern const char *const sim_instrument_faults[];

/* A new stream within this process, whose waits pass on the clock of `slot`, a slot of the set. */
struct otp_stream *sim_instruments_stream(struct sim_instruments *set, enum sim_role role,
                                          size_t slot);

/* One thread that serves each instrument of these sets on a TCP port of 127.0.0.1. */
struct sim_server;

/* Fails with "instrument_failed". */
struct sim_server *sim_server_start(struct sim_instruments *const *sets, size_t count,
                                    struct otp_error *error);
uint16_t sim_server_port(const struct sim_server *server, size_t set_index, enum sim_role role);
void sim_server_stop(struct sim_server *server);
