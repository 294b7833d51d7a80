#include "daemon/delivery/mirror.h"

#include <stdlib.h>

#include "daemon/delivery/postgres.h"
#include "db/outbox.h"
#include "db/plant/statements.h"
#include "lib/base/log.h"
#include "lib/base/text.h"
#include "lib/record/canonical.h"

struct mirror {
    struct target target;
    char *connection;
    unsigned timeout_s;
    struct postgres *postgres; /* NULL while there is no connection */
    bool told_of_old_schema;
};

static struct mirror *mirror_of(struct target *target)
{
    return OTP_CONTAINER(target, struct mirror, target);
}

static void disconnect(struct mirror *mirror)
{
    postgres_close(mirror->postgres);
    mirror->postgres = NULL;
}

static bool run(struct mirror *mirror, const char *sql, const char *parameter, bool *yes,
                struct otp_error *error)
{
    if (postgres_run(mirror->postgres, sql, parameter, yes, error))
        return true;
    disconnect(mirror);
    return false;
}

/* An older schema takes the same inserts, so a role that may not upgrade it goes on without. */
static bool upgrade_schema(struct mirror *mirror, struct otp_error *error)
{
    bool has_schema = false;

    if (postgres_run(mirror->postgres, plant_schema, NULL, NULL, error))
        return true;
    if (!otp_error_is(error, "refused") ||
        !run(mirror, plant_has_schema, NULL, &has_schema, error) || !has_schema) {
        disconnect(mirror);
        return false;
    }
    if (!mirror->told_of_old_schema)
        otp_log(LOG_WARNING, NULL,
                "The mirror gets all records, but its schema is of an earlier release. Its "
                "administrator should run schema.sql. %s",
                error->message);
    mirror->told_of_old_schema = true;
    return true;
}

static bool open_session(struct mirror *mirror, struct otp_error *error)
{
    bool is_current = false;

    mirror->postgres =
        postgres_connect(mirror->connection, mirror->timeout_s, mirror->target.stop, error);
    return mirror->postgres && run(mirror, plant_is_current, NULL, &is_current, error) &&
           (is_current || upgrade_schema(mirror, error));
}

static bool ensure_session(struct target *target, struct otp_error *error)
{
    struct mirror *mirror = mirror_of(target);

    if (mirror->postgres && !postgres_is_alive(mirror->postgres))
        disconnect(mirror);
    return mirror->postgres || open_session(mirror, error);
}

static bool holds(struct target *target, const json_t *record, bool *held, struct otp_error *error)
{
    return run(mirror_of(target), plant_has_record, otp_json_text(record, "hash"), held, error);
}

static bool insert(struct target *target, const json_t *batch, struct otp_error *error)
{
    json_auto_t *records = json_array();
    otp_auto_buffer text = {0};
    const json_t *entry;
    size_t i;

    json_array_foreach (batch, i, entry)
        json_array_append(records, json_object_get(json_object_get(entry, "event"), "data"));
    otp_json_compact(&text, records);
    return run(mirror_of(target), plant_insert_records, text.data, NULL, error);
}

static void destroy(struct target *target)
{
    struct mirror *mirror = mirror_of(target);

    disconnect(mirror);
    free(mirror->connection);
    free(target->name);
    free(mirror);
}

struct target *mirror_new(const char *connection, unsigned timeout_s)
{
    struct mirror *mirror = otp_alloc(1, sizeof(*mirror));

    mirror->target = (struct target){
        .kind = "mirror",
        .name = otp_strdup("postgresql"),
        .types = 1U << DB_RECORD_CREATED | 1U << DB_CHALLENGE_CHECKED,
        .batch_size = DB_BATCH_LIMIT,
        .wants_history = true,
        .connect = ensure_session,
        .holds = holds,
        .send = insert,
        .destroy = destroy,
    };
    mirror->connection = otp_strdup(connection);
    mirror->timeout_s = timeout_s;
    return &mirror->target;
}
