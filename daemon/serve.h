/* The daemon proper: it puts the rooms together, serves, and stops. */
#pragma once

#include "api/server.h"
#include "daemon/config/config.h"
#include "daemon/options.h"
#include "lib/keys/master.h"

/* Returns after SIGTERM or SIGINT, or with false if the station could not start. */
OTP_MUST_CHECK bool serve(const struct options *options, const struct config *config,
                          const struct otp_master_key *master, struct otp_error *error);

/* The options that come from the configuration, which they borrow. */
struct api_options serve_http_options(const struct config *config);
