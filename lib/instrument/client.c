#include "lib/instrument/client.h"

#include <fnmatch.h>
#include <stdio.h>
#include <string.h>

#define ERROR_QUEUE_LIMIT 32 /* a Keysight meter keeps 20 */
#define STALE_LINE_LIMIT  4

#define client_fail(instrument, ...)                                                               \
    otp_fail(&(instrument)->fault, "instrument_failed", __VA_ARGS__)

static int64_t now_us(const struct otp_instrument *instrument)
{
    return instrument->waiter->clock->now_us(instrument->waiter->clock);
}

static bool may_go_on(struct otp_instrument *instrument)
{
    const struct otp_waiter *waiter = instrument->waiter;

    return !waiter->keep_waiting || waiter->keep_waiting(waiter->context) ||
           instrument->cannot_stop ||
           otp_fail(&instrument->fault, "instrument_stopped", "the wait for it was stopped");
}

/* Some supplies drop a command, or fail a read, that follows the last command too soon. */
static void wait_out_gap(const struct otp_instrument *instrument)
{
    struct otp_clock *clock = instrument->waiter->clock;
    int64_t passed_us = now_us(instrument) - instrument->sent_us;

    /* The last thread may have had another clock. */
    if (passed_us < OTP_MS(instrument->gap_ms))
        clock->sleep_us(clock, OTP_MS(instrument->gap_ms) - (passed_us > 0 ? passed_us : 0));
}

static bool send_line(struct otp_instrument *instrument, const char *line)
{
    otp_autofree char *ended = otp_format("%s%s", line, instrument->profile->line_end);

    if (!may_go_on(instrument))
        return false;
    wait_out_gap(instrument);

    enum otp_bus_status status = instrument->stream->send(instrument->stream, ended, strlen(ended),
                                                          OTP_MS(CLIENT_CONNECT_MS));
    instrument->sent_us = now_us(instrument);
    return status == OTP_BUS_OK || client_fail(instrument, "\"%s\" could not be sent", line);
}

static enum otp_bus_status receive(struct otp_instrument *instrument, int64_t timeout_us)
{
    struct otp_replies *replies = &instrument->replies;
    size_t count = 0;
    enum otp_bus_status status =
        instrument->stream->receive(instrument->stream, replies->bytes + replies->length,
                                    sizeof(replies->bytes) - replies->length, &count, timeout_us);

    replies->length += count;
    return status;
}

static bool receive_line(struct otp_instrument *instrument, const char *query,
                         char line[OTP_REPLY_LIMIT])
{
    int64_t deadline_us = instrument->sent_us + OTP_MS(instrument->spec.timeout_ms);

    while (!otp_replies_take(&instrument->replies, line)) {
        if (instrument->replies.length == sizeof(instrument->replies.bytes))
            return client_fail(instrument, "the reply to \"%s\" has no end", query);
        if (now_us(instrument) >= deadline_us)
            return client_fail(instrument, "no reply to \"%s\" came in %u ms", query,
                               instrument->spec.timeout_ms);
        if (!may_go_on(instrument))
            return false;
        if (receive(instrument, CLIENT_SLICE_US) == OTP_BUS_FAULT)
            return client_fail(instrument, "the connection was lost after \"%s\"", query);
    }
    return true;
}

/* What came before a query is not its reply. */
static bool ask(struct otp_instrument *instrument, const char *query, char line[OTP_REPLY_LIMIT])
{
    instrument->replies.length = 0;
    receive(instrument, 0);
    instrument->replies.length = 0;
    if (!send_line(instrument, query))
        return false;
    wait_out_gap(instrument);
    return receive_line(instrument, query, line);
}

/* On a serial port, a late reply to an earlier query can still come first. */
static bool check_identity(struct otp_instrument *instrument)
{
    const char *serial_number = instrument->spec.serial_number;
    char *identity = instrument->identity;
    char next[OTP_REPLY_LIMIT];

    if (!ask(instrument, "*IDN?", identity))
        return false;
    for (int i = 0; fnmatch(instrument->profile->identity, identity, FNM_CASEFOLD) != 0; i++) {
        bool is_an_identity = strchr(identity, ',') && identity[0] >= 'A';

        if (is_an_identity || i == STALE_LINE_LIMIT || !receive_line(instrument, "*IDN?", next))
            return client_fail(instrument, "\"%.100s\" answers, which is not a %s", identity,
                               instrument->profile->model);
        snprintf(identity, OTP_REPLY_LIMIT, "%s", next);
    }
    return !serial_number || otp_reply_has_serial(identity, serial_number) ||
           client_fail(instrument, "\"%.100s\" answers, but the serial number should be %s",
                       identity, serial_number);
}

static bool empty_error_queue(struct otp_instrument *instrument)
{
    char line[OTP_REPLY_LIMIT];

    for (int i = 0; i < ERROR_QUEUE_LIMIT; i++) {
        if (!ask(instrument, instrument->profile->errors, line))
            return false;
        if (otp_reply_is_no_error(line))
            return true;
        snprintf(instrument->old_error, sizeof(instrument->old_error), "%s", line);
    }
    return client_fail(instrument, "its error queue does not become empty");
}

bool client_greet(struct otp_instrument *instrument)
{
    struct otp_error cause;

    instrument->prepared = NULL;
    if (!instrument->is_connected) {
        if (!may_go_on(instrument))
            return false;
        if (!instrument->stream->connect(instrument->stream, OTP_MS(CLIENT_CONNECT_MS), &cause))
            return client_fail(instrument, "%s", cause.message);
    }
    instrument->is_connected = check_identity(instrument) &&
                               (!instrument->profile->errors || empty_error_queue(instrument));
    return instrument->is_connected;
}

static bool send_filled(struct otp_instrument *instrument, const char *line,
                        const struct otp_line_values *values)
{
    otp_auto_buffer text = {0};

    otp_profile_fill(line, values, &text);
    return send_line(instrument, text.data);
}

/* A line that lists the channels is sent among those for the last channel. */
bool client_send(struct otp_instrument *instrument, enum otp_operation_name name,
                 const struct otp_line_values *values)
{
    const json_t *lines = instrument->profile->operations[name].lines;
    struct otp_line_values one = *values;

    one.channel_count = 1;
    for (size_t c = 0; c < values->channel_count; c++) {
        one.channels = &values->channels[c];
        for (size_t i = 0; i < json_array_size(lines); i++) {
            const char *line = json_string_value(json_array_get(lines, i));
            bool lists = otp_profile_line_lists(line);

            instrument->prepared = NULL;
            if ((!lists || c + 1 == values->channel_count) &&
                !send_filled(instrument, line, lists ? values : &one))
                return false;
        }
    }
    return true;
}

static bool ask_filled(struct otp_instrument *instrument, const char *query,
                       const struct otp_line_values *values, char line[OTP_REPLY_LIMIT])
{
    otp_auto_buffer text = {0};

    otp_profile_fill(query, values, &text);
    return ask(instrument, text.data, line);
}

/* A meter that dropped its change of function gives volts, which look just like amperes. */
static bool confirm(struct otp_instrument *instrument, const struct otp_operation *operation,
                    const struct otp_line_values *values)
{
    char line[OTP_REPLY_LIMIT];

    return !operation->confirm_query ||
           (ask_filled(instrument, operation->confirm_query, values, line) &&
            (fnmatch(operation->confirm_reply, line, FNM_CASEFOLD) == 0 ||
             client_fail(instrument, "a setting did not take: \"%s\" gives %.80s",
                         operation->confirm_query, line)));
}

/* A meter is set up once for a run of readings. */
static bool prepare(struct otp_instrument *instrument, enum otp_operation_name name,
                    const struct otp_line_values *values)
{
    const struct otp_operation *operation = &instrument->profile->operations[name];

    if (instrument->prepared == operation && instrument->prepared_channel == values->channels[0])
        return true;
    if (!client_send(instrument, name, values) ||
        (operation->lines && name >= OTP_MEASURE_VOLTAGE && !client_check_errors(instrument)) ||
        !confirm(instrument, operation, values))
        return false;
    instrument->prepared = operation;
    instrument->prepared_channel = values->channels[0];
    return true;
}

bool client_query(struct otp_instrument *instrument, enum otp_operation_name name, unsigned channel,
                  double *value)
{
    const struct otp_operation *operation = &instrument->profile->operations[name];
    const struct otp_line_values values = {.channels = &channel, .channel_count = 1};
    char line[OTP_REPLY_LIMIT];
    struct otp_error cause;

    return prepare(instrument, name, &values) &&
           ask_filled(instrument, operation->query, &values, line) &&
           (otp_reply_value(line, &operation->reply, value, &cause) ||
            client_fail(instrument, "after \"%s\", %s", operation->query, cause.message));
}

bool client_check_errors(struct otp_instrument *instrument)
{
    char line[OTP_REPLY_LIMIT];

    return !instrument->profile->errors ||
           (ask(instrument, instrument->profile->errors, line) &&
            (otp_reply_is_no_error(line) ||
             client_fail(instrument, "it refused a command with \"%.100s\"", line)));
}
