#include "lib/flow/sequence.h"

#include <stdlib.h>
#include <string.h>

#include "lib/flow/family.h"
#include "lib/flow/run.h"
#include "lib/recipe/text_file.h"

const struct otp_cause otp_cause_sequence_done = {"sequence_done", OTP_VERDICT_PASS, false,
                                                  "The board is off, and has lost all changes."};
const struct otp_cause otp_cause_sequence_refused = {"sequence_refused", OTP_VERDICT_ABORTED, false,
                                                     "Change that line. No line was sent."};
const struct otp_cause otp_cause_sequence_stopped = {"sequence_stopped", OTP_VERDICT_ERROR, false,
                                                     "The lines after that one were not sent."};

static bool read_lines(struct otp_lines lines, struct otp_sequence *sequence,
                       struct otp_error *error)
{
    int64_t wait_ms = 0;
    bool transfers = false;

    sequence->lines = otp_alloc(OTP_SEQUENCE_LINE_LIMIT, sizeof(*sequence->lines));
    for (const char *next; (next = otp_lines_next(&lines));) {
        if (sequence->count == OTP_SEQUENCE_LINE_LIMIT)
            return otp_fail(error, "bad_request", "A sequence may have %d lines at most.",
                            OTP_SEQUENCE_LINE_LIMIT);

        struct otp_flash_line *line = &sequence->lines[sequence->count++];
        if (!otp_flash_line_parse(next, line, error))
            return otp_fail(error, "bad_request", "Line %u: %s", lines.number, error->message);
        wait_ms += line->wait_ms;
        if (wait_ms > OTP_SEQUENCE_WAIT_LIMIT_MS)
            return otp_fail(error, "bad_request", "Line %u: The waits may add up to %d ms at most.",
                            lines.number, OTP_SEQUENCE_WAIT_LIMIT_MS);
        transfers = transfers || line->count > 0;
    }
    return transfers ||
           otp_fail(error, "bad_request", "The sequence has no transfer, such as \"R: 10 12 2\".");
}

bool otp_sequence_read(const uint8_t *file, size_t size, struct otp_sequence *sequence,
                       struct otp_error *error)
{
    otp_autofree char *text = otp_text_file_decode(file, size, error);

    *sequence = (struct otp_sequence){0};
    if (!text)
        return otp_fail(error, "bad_request", "The sequence is not text.");

    size_t length = strlen(text);
    bool ok = read_lines((struct otp_lines){.rest = text}, sequence, error);
    explicit_bzero(text, length);
    if (!ok)
        otp_sequence_release(sequence);
    return ok;
}

void otp_sequence_release(struct otp_sequence *sequence)
{
    if (sequence->lines)
        explicit_bzero(sequence->lines, sequence->count * sizeof(*sequence->lines));
    free(sequence->lines);
    *sequence = (struct otp_sequence){0};
}

void otp_sequence_run(const struct otp_fixture *fixture, const struct otp_history *history,
                      const struct otp_sequence *sequence, struct otp_result *result)
{
    struct otp_order order = {.mode = OTP_MODE_VERIFY};
    struct otp_run run;

    if (history)
        order.history = *history;
    otp_run_begin(&run, fixture, &order);
    json_object_update_new(run.report, json_pack("{sn s[]}", "line", "log"));

    const struct otp_family *family = otp_run_probe(&run);
    if (run.cause == &otp_cause_chip_found) {
        otp_run_resume(&run);
        if (family->play)
            family->play(&run, run.found_part, sequence);
        else
            otp_run_end(&run, &otp_cause_wrong_bus,
                        "A %s chip answers, and sequences are for I2C chips.", family->name);
    }
    otp_run_finish(&run, run.found_part, result);
}
