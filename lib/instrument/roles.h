/* What each role asks of an instrument, for bench.c and turn.c. */
#pragma once

#include "lib/instrument/bench.h"

struct otp_role_kind {
    enum otp_quantity quantity;
    enum otp_operation_name operation;
    size_t most_channels;
};

extern const struct otp_role_kind otp_role_kinds[OTP_ROLES];
