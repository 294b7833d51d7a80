/* Prometheus's text format. Labels come only from the configuration and from fixed lists. */
#include "api/handlers/handlers.h"

#include "db/stats.h"
#include "lib/base/text.h"

static void declare(struct otp_buffer *text, const char *name, const char *type, const char *help)
{
    otp_buffer_printf(text, "# HELP otpstation_%s %s\n# TYPE otpstation_%s %s\n", name, help, name,
                      type);
}

static void add_label(struct otp_buffer *text, const char *name, const char *value)
{
    otp_buffer_printf(text, "%s=\"", name);
    for (const char *c = value ? value : ""; *c; c++) {
        if (*c == '"' || *c == '\\' || *c == '\n')
            otp_buffer_add_text(text, "\\");
        otp_buffer_add(text, *c == '\n' ? "n" : c, 1);
    }
    otp_buffer_add_text(text, "\"");
}

/* `labels` has names and values in turn, and ends with NULL. */
static void add_sample(struct otp_buffer *text, const char *name, const char *const *labels,
                       double value)
{
    otp_buffer_printf(text, "otpstation_%s", name);
    for (size_t i = 0; labels && labels[i]; i += 2) {
        otp_buffer_add_text(text, i == 0 ? "{" : ",");
        add_label(text, labels[i], labels[i + 1]);
    }
    otp_buffer_printf(text, "%s %.15g\n", labels ? "}" : "", value);
}

#define LABELS(...) ((const char *const[]){__VA_ARGS__, NULL})

static double number(const json_t *object, const char *member)
{
    return json_number_value(json_object_get(object, member));
}

static void add_gauge(struct otp_buffer *text, const char *name, const char *help, double value)
{
    declare(text, name, "gauge", help);
    add_sample(text, name, NULL, value);
}

/* A gauge of how many of `rows` have each of `values` as their `member`. */
static void add_slot_states(struct otp_buffer *text, const char *name, const char *help,
                            const json_t *rows, const char *member, const char *const *values)
{
    declare(text, name, "gauge", help);
    for (; *values; values++) {
        unsigned count = 0;

        for (size_t i = 0; i < json_array_size(rows); i++)
            count += otp_text_equal(otp_json_text(json_array_get(rows, i), member), *values);
        add_sample(text, name, LABELS(member, *values), count);
    }
}

static void add_attempts(struct otp_buffer *text, const json_t *rows)
{
    static const struct {
        const char *name, *member;
        double scale;
        const char *help;
    } counters[] = {
        {"attempts_total", "count", 1, "Attempts that have a record."},
        {"burns_total", "burns", 1, "Burn commands that those attempts sent."},
        {"attempt_seconds_total", "duration_ms", 0.001, "Time that those attempts took."},
    };
    json_t *row;
    size_t i;

    for (size_t c = 0; c < OTP_COUNT(counters); c++) {
        declare(text, counters[c].name, "counter", counters[c].help);
        json_array_foreach (rows, i, row)
            add_sample(text, counters[c].name,
                       LABELS("slot", otp_json_text(row, "slot"), "verdict",
                              otp_json_text(row, "verdict"), "code", otp_json_text(row, "code")),
                       number(row, counters[c].member) * counters[c].scale);
    }
}

static void add_boards(struct otp_buffer *text, const json_t *boards)
{
    declare(text, "boards_total", "counter", "Boards that were run in program or rework mode.");
    add_sample(text, "boards_total", NULL, number(boards, "total"));
    declare(text, "boards_first_pass_total", "counter", "Boards whose first such attempt passed.");
    add_sample(text, "boards_first_pass_total", NULL, number(boards, "first_pass"));
    add_gauge(text, "boards_passed", "Boards whose latest such attempt passed.",
              number(boards, "passed"));
}

static void add_storage(struct otp_buffer *text, struct db *db)
{
    json_auto_t *storage = db_storage(db);
    json_auto_t *counters = db_counters(db, NULL);

    add_gauge(text, "storage_healthy", "1 while records can be written.", db_healthy(db, NULL));
    add_gauge(text, "storage_free_bytes", "Free space in the state folder.",
              number(storage, "free_bytes"));
    add_gauge(text, "database_bytes", "Size of the database.", number(storage, "database_bytes"));
    if (!counters)
        return; /* the others matter most when the disk fails */
    add_gauge(text, "queued_units", "Units that wait for a board.",
              number(counters, "queued_units"));
    add_boards(text, json_object_get(counters, "boards"));
    add_attempts(text, json_object_get(counters, "attempts"));
}

static void add_station(struct otp_buffer *text, struct api_station *station)
{
    json_auto_t *slots = station->slots(station);
    json_auto_t *alarms = station->alarms(station);
    json_auto_t *deliveries = station->deliveries(station);
    json_t *row;
    size_t i;

    add_slot_states(text, "slots", "Slots in each state.", slots, "state",
                    LABELS("empty", "loaded", "running", "done", "disabled"));
    add_slot_states(text, "alarms", "Alarms in force.", alarms, "severity",
                    LABELS("error", "warning"));

    declare(text, "slot_alarm", "gauge", "1 for each alarm of a slot, such as a drift.");
    json_array_foreach (alarms, i, row) {
        if (otp_json_text(row, "slot"))
            add_sample(
                text, "slot_alarm",
                LABELS("slot", otp_json_text(row, "slot"), "code", otp_json_text(row, "code")), 1);
    }

    declare(text, "slot_cycles", "gauge", "Attempts since the slot's counter was reset.");
    json_array_foreach (slots, i, row)
        add_sample(text, "slot_cycles", LABELS("slot", otp_json_text(row, "id")),
                   number(row, "cycles"));

    declare(text, "delivery_backlog", "gauge", "Messages that a webhook or mirror has yet to get.");
    json_array_foreach (deliveries, i, row)
        add_sample(text, "delivery_backlog",
                   LABELS("kind", otp_json_text(row, "kind"), "name", otp_json_text(row, "name")),
                   number(row, "backlog"));
}

static void add_server(struct otp_buffer *text, const struct api_context *api)
{
    static const char *const classes[] = {"2xx", "3xx", "4xx", "5xx"};

    declare(text, "info", "gauge", "The station's name and version.");
    add_sample(text, "info",
               LABELS("station", api->options.name, "version", OTP_VERSION, "simulated",
                      api->options.sim ? "true" : "false"),
               1);
    add_gauge(text, "start_time_seconds", "When the daemon started, since 1970.",
              (double)api->started_at / 1000);
    add_gauge(text, "http_connections", "Open HTTP connections.", api->connections);
    declare(text, "http_replies_total", "counter", "HTTP replies, by the class of their status.");
    for (size_t i = 0; i < OTP_COUNT(classes); i++)
        add_sample(text, "http_replies_total", LABELS("status", classes[i]),
                   (double)api->replies[i]);
}

bool api_get_metrics(struct api_request *request)
{
    add_server(&request->reply.body, request->api);
    add_station(&request->reply.body, request->station);
    add_storage(&request->reply.body, request->db);
    return api_reply(request, 200, "text/plain; version=0.0.4; charset=utf-8");
}
