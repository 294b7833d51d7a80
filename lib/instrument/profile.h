/* The commands of one model of instrument. docs/instruments.md describes the file. */
#pragma once

#include "lib/base/error.h"

struct otp_profile;
