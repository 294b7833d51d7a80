/* One connection: from bytes to lines, from replies to bytes, and what goes wrong on the way. */
#include "lib/sim/instruments/instrument.h"

#include <string.h>

#define READ_PAUSE_US OTP_MS(10)
#define HURRY_US      OTP_MS(20)
#define EARLY_US      OTP_MS(80)
#define BLOCKED_US    OTP_MS(60000)
#define PIECE_SIZE    3
#define PIECE_US      OTP_MS(2)
#define OUTPUT_LIMIT  65536 /* of replies that nobody reads */

bool sim_session_open(struct session *session, struct instrument *instrument)
{
    bool taken =
        instrument->open_sessions > 0 || instrument->set->now_us < instrument->blocked_until_us;

    if (instrument->unreachable || strikes(instrument, REFUSES_CONNECTION) ||
        (taken && has_fault(instrument, ONE_CONNECTION)))
        return false;
    *session = (struct session){.instrument = instrument, .last_line_us = INT64_MIN / 2};
    instrument->open_sessions++;
    instrument->connections++;
    return true;
}

void sim_session_close(struct session *session)
{
    struct instrument *instrument = session->instrument;

    if (!instrument)
        return;
    if (session->erred || session->output.length > 0)
        instrument->blocked_until_us = instrument->set->now_us + BLOCKED_US;
    instrument->open_sessions--;
    otp_buffer_release(&session->output);
    session->instrument = NULL;
}

/* Replies leave in order, so one that waits holds back those before it too. */
static void send_reply(struct session *session, const char *reply, int64_t takes_us, int64_t now_us)
{
    struct instrument *instrument = session->instrument;
    struct otp_buffer *output = &session->output;

    if (output->length > OUTPUT_LIMIT || strikes(instrument, SWALLOWS_QUERY))
        return;
    session->due_us = (session->due_us > now_us ? session->due_us : now_us) + takes_us;
    otp_buffer_add_text(output, strikes(instrument, GARBAGE) ? "\xFF\x01#?" : reply);
    otp_buffer_add_text(output, has_fault(instrument, CRLF) ? "\r\n" : "\n");
    if (strikes(instrument, BLANK_LINE))
        otp_buffer_add_text(output, "\n");
    if (strikes(instrument, STRAY_BYTE))
        otp_buffer_add_text(output, "K");
}

static bool takes_line(struct session *session, int64_t pause_us)
{
    struct instrument *instrument = session->instrument;

    if (pause_us < HURRY_US && strikes(instrument, CRASHES_WHEN_HURRIED))
        instrument->hung = true;
    session->lost = instrument->unreachable || strikes(instrument, LOSES_CONNECTION);
    if (session->lost || instrument->hung ||
        (pause_us < EARLY_US && strikes(instrument, DROPS_EARLY_COMMANDS)))
        return false;
    if (session->overrun)
        sim_scpi_refuse(instrument, INPUT_OVERRUN);
    return !session->overrun;
}

static void end_line(struct session *session, int64_t now_us)
{
    struct instrument *instrument = session->instrument;
    unsigned refused = instrument->refused;
    otp_auto_buffer reply = {0};

    session->line[session->length] = '\0';
    if (takes_line(session, now_us - session->last_line_us)) {
        int64_t takes_us = sim_scpi_run(instrument, session->line, &reply);

        if (takes_us >= 0)
            send_reply(session, reply.data, takes_us, now_us);
    }
    instrument->lines++;
    sim_set_update(instrument);
    session->erred |= instrument->refused != refused;
    session->last_line_us = now_us;
    session->length = 0;
    session->overrun = false;
}

void sim_session_feed(struct session *session, const char *bytes, size_t length, int64_t now_us)
{
    for (size_t i = 0; i < length && !session->lost; i++) {
        if (bytes[i] == '\n')
            end_line(session, now_us);
        else if (session->length + 1 < LINE_LIMIT)
            session->line[session->length++] = bytes[i];
        else
            session->overrun = true;
    }
}

void sim_session_note_read(struct session *session, int64_t now_us)
{
    if (session->output.length > 0 && now_us - session->last_line_us < READ_PAUSE_US &&
        strikes(session->instrument, NEEDS_PAUSE_BEFORE_READ))
        otp_buffer_release(&session->output);
}

size_t sim_session_take(struct session *session, char *bytes, size_t capacity, int64_t now_us)
{
    struct otp_buffer *output = &session->output;
    size_t count = output->length < capacity ? output->length : capacity;

    if (sim_session_due_us(session) > now_us)
        return 0;
    if (count > PIECE_SIZE && has_fault(session->instrument, SPLIT_REPLIES)) {
        count = PIECE_SIZE;
        session->due_us = now_us + PIECE_US;
    }
    memcpy(bytes, output->data, count);
    output->length -= count;
    memmove(output->data, output->data + count, output->length + 1);
    return count;
}
