/* Files that people take for a recipe, and that the station does not read. */
#pragma once

#include "lib/base/base.h"

/* A static message that says what the text is and what to give instead; or NULL. */
const char *otp_foreign_file(const char *text);
