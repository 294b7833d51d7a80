/*
 * A BQStudio command sequence, run on whatever I2C chip is in a slot. It is for bringing up a
 * fixture, and can leave nothing behind: the chip's family validates every line before the first.
 */
#pragma once

#include "lib/flow/attempt.h"
#include "lib/recipe/flash_line.h"

#define OTP_SEQUENCE_LINE_LIMIT    1000
#define OTP_SEQUENCE_WAIT_LIMIT_MS 15000 /* all of them together */

/* Its lines may hold keys, so the caller wipes them with otp_sequence_release(). */
struct otp_sequence {
    struct otp_flash_line *lines; /* line n of the text is lines[n - 1] */
    size_t count;

    /* The caller sets these. They run on its thread, and may be NULL. */
    void *context;
    /*
     * Called once the sequence has been validated, with an array of its lines as text, keys
     * masked. If it returns false, nothing is sent and the outcome is "storage_failed".
     */
    bool (*on_start)(void *context, const json_t *listing, struct otp_error *error);
    /* Returns why no further line should be sent, or NULL. */
    const struct otp_cause *(*should_stop)(void *context);
};

/* Fails with "bad_request", in a message that names the line and quotes none of its bytes. */
OTP_MUST_CHECK bool otp_sequence_read(const uint8_t *file, size_t size,
                                      struct otp_sequence *sequence, struct otp_error *error);
void otp_sequence_release(struct otp_sequence *sequence);

extern const struct otp_cause otp_cause_sequence_done;
extern const struct otp_cause otp_cause_sequence_refused; /* no line was sent */
extern const struct otp_cause otp_cause_sequence_stopped; /* a transfer or a comparison failed */

/*
 * Probes the slot as otp_probe() does, starts the chip afresh on the supply that is safe for it,
 * and runs the sequence. The report is a probe's, with two more members:
 *
 *   line   the line that was refused or that failed, or null
 *   log    [{line, t_us, command, address, register, data, error, note}] for each transfer; `data`
 *          is hex with no CRC bytes, and "xx" for a byte that could give away a key
 */
void otp_sequence_run(const struct otp_fixture *fixture, const struct otp_history *history,
                      const struct otp_sequence *sequence, struct otp_result *result);
