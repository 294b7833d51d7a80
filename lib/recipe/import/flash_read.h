/* Takes the data-memory writes of a flash stream (.gm.fs) into a recipe. Nothing is replayed. */
#pragma once

#include "lib/recipe/import/intake.h"

bool otp_is_flash_stream(const char *text);

/* Cuts up `text`. Returns false, with an error among the findings, if the stream is of no use. */
bool otp_flash_read(char *text, struct otp_intake *intake);
