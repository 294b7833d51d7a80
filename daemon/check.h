/* otpstationd --check. It changes nothing, so it can run beside a running station. */
#pragma once

#include "daemon/config/config.h"
#include "lib/keys/master.h"

/* Tries what a start does, and prints a line for each part. Returns whether a start would work. */
bool check_start(const struct config *config, const struct otp_master_key *master, bool demo);
