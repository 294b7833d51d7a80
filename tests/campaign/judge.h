/* Holds one attempt against the simulator's truth. */
#pragma once

#include "lib/flow/attempt.h"
#include "lib/sim/instruments.h"
#include "tests/campaign/family.h"

struct evidence {
    const struct campaign_family *family;
    const struct otp_unit *unit;
    enum otp_mode mode;
    const json_t *records;        /* all that the attempt left */
    const json_t *before, *after; /* the truth about the board, with its keys */
    bool may_be_spoilt;           /* the chip itself may have stored only a part */
    bool has_lost_ram;     /* to a reset after the very last transfer, which no station can see */
    bool is_relabelled;    /* so the station does not know the board's past */
    int64_t worst_case_ms; /* as the family states it */
    struct sim_world *world;
    struct sim_instruments *instruments;
};

/* Fails with the promise that was broken as its code. */
OTP_MUST_CHECK bool judge(const struct evidence *evidence, struct otp_error *breach);
