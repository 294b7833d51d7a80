/* The family's two operations on a slot; see struct otp_family. */
#pragma once

#include "lib/flow/run.h"

void bq769x2_run(struct otp_run *run);
bool bq769x2_probe(struct otp_run *run);
