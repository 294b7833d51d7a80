/* The family's operations on a slot; see struct otp_family. */
#pragma once

#include "lib/flow/run.h"
#include "lib/flow/sequence.h"

void bq769x2_run(struct otp_run *run);
bool bq769x2_probe(struct otp_run *run);
void bq769x2_play(struct otp_run *run, const struct otp_part *part,
                  const struct otp_sequence *sequence);
