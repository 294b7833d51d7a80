#include "lib/instrument/instrument.h"

#include <stdlib.h>

#include "lib/base/text.h"
#include "lib/instrument/client.h"

#define DAY_MS INT64_C(86400000)

const char *const otp_stated_error_names[OTP_QUANTITIES] = {"voltage_error", "current_error",
                                                            "temperature_error"};

struct otp_instrument *otp_instrument_new(const struct otp_instrument_spec *spec,
                                          const struct otp_profile *profile,
                                          struct otp_stream *stream)
{
    struct otp_instrument *instrument = otp_alloc(1, sizeof(*instrument));

    instrument->spec = *spec;
    instrument->spec.name = otp_strdup(spec->name);
    instrument->spec.serial_number = otp_strdup(spec->serial_number);
    instrument->spec.due = otp_strdup(spec->due);
    if (!spec->timeout_ms)
        instrument->spec.timeout_ms = profile->timeout_ms;
    instrument->profile = profile;
    instrument->stream = stream;
    pthread_mutex_init(&instrument->lock, NULL);
    pthread_cond_init(&instrument->left, NULL);
    TAILQ_INIT(&instrument->queue);
    return instrument;
}

void otp_instrument_free(struct otp_instrument *instrument)
{
    if (!instrument)
        return;
    pthread_cond_destroy(&instrument->left);
    pthread_mutex_destroy(&instrument->lock);
    free(instrument->outputs);
    free(instrument->spec.due);
    free(instrument->spec.serial_number);
    free(instrument->spec.name);
    free(instrument);
}

bool otp_instrument_check_due(const struct otp_instrument *instrument, struct otp_error *error)
{
    const char *due = instrument->spec.due;
    int64_t due_ms;

    return !due || (otp_time_parse(due, &due_ms) && otp_time_now() < due_ms + DAY_MS) ||
           otp_fail(error, "instrument_overdue",
                    "{case:overdue}Instrument {instrument=%s} was due for calibration on "
                    "{date=%s}. Have it "
                    "calibrated, and give the new date in the configuration.",
                    instrument->spec.name, due);
}
