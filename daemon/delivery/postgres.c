#include "daemon/delivery/postgres.h"

#include <libpq-fe.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/hw/clock.h"

struct postgres {
    PGconn *link;
    int stop;
    int64_t timeout_us;
    int64_t deadline_us;
};

/*
 * libpq's messages read `connection to server at "HOST", port PORT failed: REASON`. Only the reason
 * is kept, less all that it quotes: in a mistyped URI, part of the password is taken for the host
 * or the port.
 */
static bool link_failed(const struct postgres *postgres, struct otp_error *error)
{
    static const char lead[] = " failed: ";
    const char *message = PQerrorMessage(postgres->link);
    otp_autofree char *line = otp_format("%.*s", (int)strcspn(message, "\n"), message);
    char *reason = strstr(line, lead) ? strstr(line, lead) + strlen(lead) : line;
    char *opening = strchr(reason, '"');
    const char *closing = strrchr(reason, '"');

    if (!opening)
        return otp_fail(error, "no_answer", "No connection: %s.", reason);
    *opening = '\0';
    return otp_fail(error, "no_answer", "No connection: %s\"...\"%s.", reason,
                    closing == opening ? "" : closing + 1);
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

static bool handshake(struct postgres *postgres, struct otp_error *error)
{
    PostgresPollingStatusType next = PGRES_POLLING_WRITING;

    postgres->deadline_us = otp_monotonic_us() + postgres->timeout_us;
    while (next != PGRES_POLLING_OK) {
        if (next == PGRES_POLLING_FAILED || PQstatus(postgres->link) == CONNECTION_BAD)
            return link_failed(postgres, error);
        if (!await(postgres, next == PGRES_POLLING_READING ? POLLIN : POLLOUT, error))
            return false;
        next = PQconnectPoll(postgres->link);
    }
    return PQsetnonblocking(postgres->link, 1) == 0 || link_failed(postgres, error);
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
    /*
     * The string overrides the keys before "dbname", and not those after it. libpq ignores
     * connect_timeout when it is polled, so it is TCP that gives up on one host of several.
     */
    static const char *const keys[] = {"application_name", "tcp_user_timeout", "dbname",
                                       "client_encoding", NULL};
    otp_autofree char *half_ms = otp_format("%u", timeout_s * 1000 / 2);
    const char *values[] = {"otpstation", half_ms, connection, "UTF8", NULL};
    struct postgres *postgres = otp_alloc(1, sizeof(*postgres));

    postgres->stop = stop;
    postgres->timeout_us = OTP_MS(timeout_s * 1000);
    postgres->link = PQconnectStartParams(keys, values, true);
    if (!postgres->link)
        abort();
    PQsetNoticeProcessor(postgres->link, ignore_notice, NULL);

    if (handshake(postgres, error) && check_encoding(postgres, error))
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

static bool read_result(const struct postgres *postgres, const PGresult *result, bool *yes,
                        struct otp_error *error)
{
    ExecStatusType status = PQresultStatus(result);
    const char *reason = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);

    if (status != PGRES_COMMAND_OK && status != PGRES_TUPLES_OK)
        return reason ? otp_fail(error, "refused", "The server says: %s.", reason)
                      : link_failed(postgres, error);
    if (yes)
        *yes = PQntuples(result) > 0 && otp_text_equal(PQgetvalue(result, 0, 0), "t");
    return true;
}

bool postgres_run(struct postgres *postgres, const char *sql, const char *parameter, bool *yes,
                  struct otp_error *error)
{
    PGconn *link = postgres->link;

    postgres->deadline_us = otp_monotonic_us() + postgres->timeout_us;
    if (!(parameter ? PQsendQueryParams(link, sql, 1, NULL, &parameter, NULL, NULL, 0)
                    : PQsendQuery(link, sql)))
        return link_failed(postgres, error);

    /* The commit can still fail after the last result, so only the end of them means success. */
    while (await_result(postgres, error)) {
        PGresult *result = PQgetResult(link);

        if (!result)
            return true;
        bool ok = read_result(postgres, result, yes, error);
        PQclear(result);
        if (!ok)
            break;
    }
    return false;
}

void postgres_close(struct postgres *postgres)
{
    if (postgres)
        PQfinish(postgres->link);
    free(postgres);
}
