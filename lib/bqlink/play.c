#include "lib/bqlink/play.h"

#include <stdlib.h>
#include <string.h>

/* Sequences count on BQStudio's pace: its logs show 10 ms or more between lines (SLUAAM4 1.5). */
#define LINE_GAP_US OTP_MS(10)

static const char *const commands[] = {
    [OTP_FLASH_WRITE] = "W",
    [OTP_FLASH_READ] = "R",
    [OTP_FLASH_COMPARE] = "C",
};

static void add_hex(struct otp_buffer *text, const char *lead, const uint8_t *bytes, size_t length,
                    uint64_t secret)
{
    for (size_t i = 0; i < length; i++) {
        if (secret >> i & 1)
            otp_buffer_printf(text, "%sxx", lead);
        else
            otp_buffer_printf(text, "%s%02x", lead, bytes[i]);
    }
}

static json_t *list_line(const struct otp_flash_line *line, uint64_t secret)
{
    otp_auto_buffer text = {0};

    if (line->kind == OTP_FLASH_WAIT)
        return json_sprintf("X: %u", line->wait_ms);
    otp_buffer_printf(&text, "%s: %02x %02x", commands[line->kind], line->address, line->reg);
    if (line->kind == OTP_FLASH_READ)
        otp_buffer_printf(&text, " %zu", line->count);
    else
        add_hex(&text, " ", line->bytes, line->count, secret);
    return json_string(text.data);
}

static bool call_on_start(struct otp_run *run, const struct otp_sequence *sequence,
                          const struct bqlink_line_info *infos)
{
    json_auto_t *listing = json_array();
    struct otp_error error;

    for (size_t i = 0; i < sequence->count; i++) {
        if (sequence->lines[i].kind != OTP_FLASH_NOTHING)
            json_array_append_new(listing, list_line(&sequence->lines[i], infos[i].secret));
    }
    return !sequence->on_start || sequence->on_start(sequence->context, listing, &error) ||
           otp_run_fail(run, &otp_cause_storage_failed, "No line was sent: %s", error.message);
}

static void end_at_line(struct otp_run *run, unsigned line, const struct otp_cause *cause,
                        const char *message)
{
    json_object_set_new(run->report, "line", json_integer(line));
    otp_run_end(run, cause, "Line %u: %s", line, message);
}

static void log_transfer(struct otp_run *run, const struct otp_flash_line *line,
                         const struct bqlink_line_info *info, const uint8_t *data,
                         const char *error)
{
    otp_auto_buffer hex = {0};

    add_hex(&hex, "", data, data ? line->count : 0, info->secret);
    json_array_append_new(json_object_get(run->report, "log"),
                          json_pack("{si sI ss si si ss ss? ss}", "line", (int)info->number, "t_us",
                                    (json_int_t)(otp_run_now(run) - run->start_us), "command",
                                    commands[line->kind], "address", line->address >> 1, "register",
                                    line->reg, "data", hex.data ? hex.data : "", "error", error,
                                    "note", info->note));
}

/* Nothing is retried, and nothing follows a failure: validation assumed that each line arrived. */
static bool transfer(struct bqlink_link *link, const struct otp_flash_line *line,
                     const struct bqlink_line_info *info)
{
    static const struct failure {
        const char *name, *message;
    } mismatch = {"mismatch", "The chip holds other bytes."},
      failures[] = {
          [BQLINK_OK] = {NULL, NULL},
          [BQLINK_NACK] = {"nack", "The chip did not acknowledge. After RESET, give it a delay."},
          [BQLINK_TIMEOUT] = {"timeout", "The bus timed out: a line is held low."},
          [BQLINK_FAULT] = {"fault", "The I2C adapter refused the transfer."},
          [BQLINK_GARBLED] = {"crc", "The reply has a wrong CRC."},
      };
    uint8_t reply[BQLINK_TRANSFER_LIMIT];
    const uint8_t *data = line->bytes;
    enum bqlink_result result;

    if (line->kind == OTP_FLASH_WRITE) {
        result = bqlink_try_write(link, line->reg, data, line->count, info->secret, info->note);
    } else {
        result = bqlink_try_read(link, line->reg, reply, line->count, info->secret, info->note);
        data = result == BQLINK_OK ? reply : NULL;
    }

    const struct failure *failure = &failures[result];
    if (data && line->kind == OTP_FLASH_COMPARE && memcmp(data, line->bytes, line->count) != 0)
        failure = &mismatch;
    log_transfer(link->run, line, info, data, failure->name);
    explicit_bzero(reply, sizeof(reply));
    if (failure->name)
        end_at_line(link->run, info->number, &otp_cause_sequence_stopped, failure->message);
    return !failure->name;
}

static bool send(struct bqlink_link *link, const struct otp_sequence *sequence,
                 const struct bqlink_line_info *infos)
{
    for (size_t i = 0; i < sequence->count; i++) {
        const struct otp_flash_line *line = &sequence->lines[i];
        const struct otp_cause *stop =
            sequence->should_stop ? sequence->should_stop(sequence->context) : NULL;

        if (stop) {
            end_at_line(link->run, (unsigned)i + 1, stop, "The sequence was stopped before it.");
            return false;
        }
        if (line->kind == OTP_FLASH_NOTHING || line->kind == OTP_FLASH_WAIT)
            otp_run_sleep(link->run, OTP_MS(line->wait_ms));
        else if (transfer(link, line, &infos[i]))
            otp_run_sleep(link->run, LINE_GAP_US);
        else
            return false;
    }
    return true;
}

void bqlink_play(struct bqlink_link *link, const struct bqlink_rules *rules,
                 const struct otp_sequence *sequence)
{
    otp_autofree struct bqlink_line_info *infos = otp_alloc(sequence->count, sizeof(*infos));
    struct otp_run *run = link->run;
    struct otp_error error;
    unsigned line = 0;

    run->step = "sequence";
    if (!bqlink_validate(link, rules, sequence, infos, &line, &error))
        end_at_line(run, line, &otp_cause_sequence_refused, error.message);
    else if (call_on_start(run, sequence, infos) && send(link, sequence, infos))
        otp_run_end(run, &otp_cause_sequence_done, "Every line was sent.");
}
