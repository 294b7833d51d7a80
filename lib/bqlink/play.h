/* Sending a command sequence to a chip whose address and CRC mode are known. */
#pragma once

#include "lib/bqlink/validate.h"

/* Validates the whole sequence, sends it and logs it. It ends the run, whatever happens. */
void bqlink_play(struct bqlink_link *link, const struct bqlink_rules *rules,
                 const struct otp_sequence *sequence);
