/* Sending a command sequence to a chip whose address and CRC mode are known. */
#pragma once

#include "lib/bqi2c/validate.h"

/* Validates the whole sequence, sends it and logs it. It ends the run, whatever happens. */
void bqi2c_play(struct bqi2c_link *link, const struct bqi2c_rules *rules,
                const struct otp_sequence *sequence);
