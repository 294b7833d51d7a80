/* The way to the MES's interlock. What its answer means is for admission to say. */
#pragma once

#include <jansson.h>

#include "daemon/config/config.h"

/*
 * Posts the question as the event "load.requested", and waits for the configured time at most.
 * Returns the JSON object of a 2xx reply. Any thread may call it.
 */
json_t *interlock_ask(const struct config *config, const json_t *question, struct otp_error *error);
