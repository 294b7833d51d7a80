#include "daemon/delivery/postgres.h"

#include <inttypes.h>
#include <libpq-fe.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "db/plant/statements.h"
#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/hw/clock.h"

struct postgres {
    PGconn *link;
    int stop;
    int64_t timeout_us;
    int64_t deadline_us;
};

/*
 * A line of libpq's reads `connection to server at "HOST", port PORT failed: REASON`. Only the
 * reason is kept, less all that it quotes: in a mistyped URI, part of the password is taken for the
 * host or the port.
 */
static void add_reason(struct otp_buffer *reasons, const char *line)
{
    static const char lead[] = " failed: ";
    const char *reason = strstr(line, lead) ? strstr(line, lead) + strlen(lead) : line;
    const char *opening = strchr(reason, '"');
    const char *closing = strrchr(reason, '"');

    if (otp_text_equal(reason, "timeout expired"))
        otp_buffer_add_text(reasons, "the server did not answer within timeout_s");
    else if (!opening)
        otp_buffer_add_text(reasons, reason);
    else
        otp_buffer_printf(reasons, "%.*s\"...\"%s", (int)(opening - reason), reason,
                          closing == opening ? "" : closing + 1);
}

/* The message has a line for each host that was tried, and indented hints. */
static bool link_failed(const struct postgres *postgres, struct otp_error *error)
{
    otp_autofree char *message = otp_strdup(PQerrorMessage(postgres->link));
    otp_auto_buffer reasons = {0};
    const char *line;

    for (char *rest = message; (line = strsep(&rest, "\n"));) {
        if (reasons.data && !strstr(line, " failed: "))
            continue;
        otp_buffer_add_text(&reasons, reasons.data ? "; " : "");
        add_reason(&reasons, line);
    }
    return otp_fail(error, "no_answer", "No connection: %s.", reasons.data);
}

static bool await(struct postgres *postgres, short events, struct otp_error *error)
{
    struct pollfd inputs[] = {{PQsocket(postgres->link), events, 0}, {postgres->stop, POLLIN, 0}};

    while (!inputs[0].revents) {
        int64_t left_us = postgres->deadline_us - otp_monotonic_us();

        if (left_us <= 0)
            return otp_fail(error, "no_answer", "The server did not answer within timeout_s.");
        poll(inputs, OTP_COUNT(inputs), (int)(left_us / 1000) + 1);
        if (inputs[1].revents)
            return otp_fail(error, "stopping", "The station is stopping.");
    }
    return true;
}

static bool start_pipeline(const struct postgres *postgres, struct otp_error *error)
{
    return (PQstatus(postgres->link) == CONNECTION_OK && PQsetnonblocking(postgres->link, 1) == 0 &&
            PQenterPipelineMode(postgres->link)) ||
           link_failed(postgres, error);
}

/* Another encoding would refuse some serial one day, and all records would queue behind it. */
static bool check_encoding(const struct postgres *postgres, struct otp_error *error)
{
    return otp_text_equal(PQparameterStatus(postgres->link, "server_encoding"), "UTF8") ||
           otp_fail(error, "refused", "The database must be made with the encoding UTF8.");
}

static void ignore_notice(void *context, const char *message)
{
    (void)context, (void)message;
}

struct postgres *postgres_connect(const char *connection, unsigned timeout_s, int stop,
                                  struct otp_error *error)
{
    /* The string overrides the keys before "dbname", and not those after it. */
    static const char *const keys[] = {"application_name",
                                       "connect_timeout",
                                       "tcp_user_timeout",
                                       "target_session_attrs",
                                       "dbname",
                                       "client_encoding",
                                       NULL};
    otp_autofree char *seconds = otp_format("%u", timeout_s);
    otp_autofree char *half_ms = otp_format("%u", timeout_s * 1000 / 2);
    const char *values[] = {"otpstation", seconds, half_ms, "read-write", connection, "UTF8", NULL};
    struct postgres *postgres = otp_alloc(1, sizeof(*postgres));

    postgres->stop = stop;
    postgres->timeout_us = OTP_MS(timeout_s * 1000);
    /* Only a call that blocks goes on from a silent host to the next one. */
    postgres->link = PQconnectdbParams(keys, values, true);
    if (!postgres->link)
        abort();
    PQsetNoticeProcessor(postgres->link, ignore_notice, NULL);

    if (start_pipeline(postgres, error) && check_encoding(postgres, error))
        return postgres;
    postgres_close(postgres);
    return NULL;
}

/* All that a server says unasked is goodbye. */
bool postgres_is_alive(const struct postgres *postgres)
{
    struct pollfd input = {PQsocket(postgres->link), POLLIN, 0};

    return poll(&input, 1, 0) == 0;
}

/* Sends what is left to send, until PQgetResult() will not wait. */
static bool await_result(struct postgres *postgres, struct otp_error *error)
{
    for (;;) {
        int unsent = PQflush(postgres->link);

        if (unsent < 0)
            return link_failed(postgres, error);
        if (!unsent && !PQisBusy(postgres->link))
            return true;
        if (!await(postgres, unsent ? POLLIN | POLLOUT : POLLIN, error))
            return false;
        if (!PQconsumeInput(postgres->link))
            return link_failed(postgres, error);
    }
}

/* `outcome` keeps the first failure. The last rows are those of the caller's statement. */
static void read_result(const struct postgres *postgres, const PGresult *result, bool *yes,
                        struct otp_error *outcome)
{
    const char *reason = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);

    if (PQresultStatus(result) == PGRES_TUPLES_OK && yes)
        *yes = PQntuples(result) > 0 && otp_text_equal(PQgetvalue(result, 0, 0), "t");
    if (PQresultStatus(result) != PGRES_FATAL_ERROR || outcome->code)
        return;
    if (reason)
        otp_error_set(outcome, "refused", "The server says: %s.", reason);
    else
        link_failed(postgres, outcome);
}

/*
 * All up to a sync is one transaction, and the time limit ends with it. A limit for the session
 * would stay with the server's connection, which a pool then gives to other clients.
 */
static bool send_statement(const struct postgres *postgres, const char *sql, const char *parameter)
{
    otp_autofree char *limit = otp_format("%" PRId64 "ms", postgres->timeout_us / 1000);
    PGconn *link = postgres->link;

    return PQsendQueryParams(link, plant_limit_statements, 1, NULL, (const char *[]){limit}, NULL,
                             NULL, 0) &&
           PQsendQueryParams(link, sql, parameter != NULL, NULL, &parameter, NULL, NULL, 0) &&
           PQpipelineSync(link);
}

bool postgres_run(struct postgres *postgres, const char *sql, const char *parameter, bool *yes,
                  struct otp_error *error)
{
    struct otp_error outcome = {0};

    postgres->deadline_us = otp_monotonic_us() + postgres->timeout_us;
    if (!send_statement(postgres, sql, parameter))
        return link_failed(postgres, error);

    /* The commit can still fail after the last result, so only the sync means success. */
    for (bool synced = false; !synced;) {
        if (PQstatus(postgres->link) != CONNECTION_OK)
            return link_failed(postgres, error);
        if (!await_result(postgres, error))
            return false;

        PGresult *result = PQgetResult(postgres->link);
        if (!result)
            continue;
        synced = PQresultStatus(result) == PGRES_PIPELINE_SYNC;
        read_result(postgres, result, yes, &outcome);
        PQclear(result);
    }
    return !outcome.code || otp_fail(error, outcome.code, "%s", outcome.message);
}

void postgres_close(struct postgres *postgres)
{
    if (postgres)
        PQfinish(postgres->link);
    free(postgres);
}
