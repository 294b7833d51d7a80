/* A receiver of HTTP posts, signed as the Standard Webhooks specification 1.0.0 says. */
#pragma once

#include "daemon/config/config.h"
#include "daemon/delivery/target.h"

/* It copies what it needs, and connects to nothing yet. */
struct target *webhook_new(const struct config_webhook *config, struct otp_error *error);
