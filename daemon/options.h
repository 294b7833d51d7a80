/* The command line of otpstationd. The texts in the struct point into argv. */
#pragma once

#include <stdio.h>

#include "lib/base/error.h"
#include "lib/sim/world.h"

enum command {
    COMMAND_SERVE,
    COMMAND_CHECK,
    COMMAND_NEW_TOKEN,
    COMMAND_BACKUP,
    COMMAND_RESTORE,
    COMMAND_NEW_RECOVERY_KEY,
    COMMAND_RECOVER_MASTER_KEY,
    COMMAND_HELP,
    COMMAND_VERSION,
};

struct options {
    enum command command;
    const char *argument; /* of the command */

    /* NULL if not given */
    const char *config;
    const char *state_dir;
    const char *listen;
    const char *master_key;
    const char *expires;

    bool accept_damage;
    bool demo;
    struct sim_options sim; /* all but its directory */
    bool boards_by_hand;
    bool shared_instruments;
};

/* Fails with "bad_usage". */
OTP_MUST_CHECK bool options_parse(int argc, char **argv, struct options *options,
                                  struct otp_error *error);

void options_print_help(FILE *stream);
