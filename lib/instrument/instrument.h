/*
 * One bench instrument, worked by the lines of its profile over one connection. Slots may share
 * it, so a thread takes it before it sends anything. Flows use bench.h.
 */
#pragma once

#include "lib/hw/stream.h"
#include "lib/instrument/profile.h"

/* How a thread waits for an instrument. */
struct otp_waiter {
    struct otp_clock *clock;

    /*
     * Called for each line, and ten times a second during a wait. A connection or a USB transfer
     * can hold it up for 10 s. False gives up. May be NULL.
     */
    bool (*keep_waiting)(void *context);
    void *context;
};

enum otp_quantity {
    OTP_VOLTAGE,
    OTP_CURRENT,
    OTP_TEMPERATURE,
    OTP_QUANTITIES,
};

/* A part of the reading, plus a fixed amount. Both are 0 if no error is stated. */
struct otp_stated_error {
    double percent;
    double fixed;
};

/* The keys of the configuration. */
extern const char *const otp_stated_error_names[OTP_QUANTITIES];

/* What the station's configuration says of an instrument. */
struct otp_instrument_spec {
    char *name;
    char *serial_number;     /* that its identity must hold; NULL for any */
    char *due;               /* the last day of its calibration, as 2027-06-30; or NULL */
    unsigned max_mv, max_ma; /* for each channel of a source; 0 for not given */
    unsigned timeout_ms;     /* 0 for that of the profile */
    struct otp_stated_error errors[OTP_QUANTITIES];
};

struct otp_instrument;

/* Copies the spec. The profile and the stream are borrowed. It connects when it is first used. */
struct otp_instrument *otp_instrument_new(const struct otp_instrument_spec *spec,
                                          const struct otp_profile *profile,
                                          struct otp_stream *stream);
void otp_instrument_free(struct otp_instrument *instrument);

/* Whether its last day of calibration, in UTC, is over. Fails with "instrument_overdue". */
OTP_MUST_CHECK bool otp_instrument_check_due(const struct otp_instrument *instrument,
                                             struct otp_error *error);

/*
 * An output stays on when the daemon dies, or when the instrument could not be reached. So call
 * this at the start, and then now and again. It does nothing if the outputs are known to be off,
 * or if a slot has the instrument.
 */
OTP_MUST_CHECK bool otp_instrument_make_safe(struct otp_instrument *instrument,
                                             const struct otp_waiter *waiter,
                                             struct otp_error *error);

/* Asks who answers, and changes no setting. The text is valid until the instrument's next use. */
const char *otp_instrument_identify(struct otp_instrument *instrument,
                                    const struct otp_waiter *waiter, struct otp_error *error);
