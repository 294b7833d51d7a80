#include "daemon/station/admission/admission.h"

#include "db/orders.h"
#include "lib/base/text.h"
#include "lib/base/values.h"
#include "lib/recipe/unit.h"

static bool check_any_slot(struct station *station, const struct otp_recipe *recipe,
                           enum otp_mode mode, struct otp_error *error)
{
    struct otp_recipe_buses buses = otp_recipe_buses(recipe);
    bool needs_two = mode != OTP_MODE_VERIFY && buses.blank != buses.programmed;
    const char *first = needs_two ? otp_bus_title(buses.blank) : "";
    const char *last = otp_bus_title(buses.programmed);
    bool has_bus = false;

    for_each_slot (slot, station) {
        if (admission_check_bus(slot, recipe, mode, NULL)) {
            has_bus = true;
            if (admission_check_bench(slot, recipe, error))
                return true;
        }
    }
    if (has_bus)
        return false;
    return otp_fail(error, "wrong_bus",
                    "{case:no_slot}{buses:%s%s%s}No slot of this station is wired for a {part=%s} "
                    "on {english=%s%s%s}.",
                    first, needs_two ? " + " : "", last, recipe->part->name, first,
                    needs_two ? " and " : "", last);
}

struct job_check {
    struct station *station;
    const struct db_job_request *job;
    const struct db_recipe *recipe;
    json_t *serials;   /* {serial: index} of the units so far */
    json_t *positions; /* {"POSITION PANEL": index} likewise */
    json_t *names;     /* the fields' names that were looked up */
    bool loaded[CONFIG_MAX_SLOTS];
    const char *member; /* of the unit, that is being checked */
};

static bool check_unit_slot(struct job_check *check, const struct db_unit_request *unit,
                            struct otp_error *error)
{
    const struct otp_recipe *recipe = check->recipe->recipe;
    enum otp_mode mode = check->job->order.mode;

    check->member = ".slot";
    if (!unit->slot && unit->loaded)
        return otp_fail(error, "bad_request",
                        "{case:no_slot}\"slot\" is missing. Say where the board is loaded.");
    if (!unit->slot)
        return check_any_slot(check->station, recipe, mode, error);

    const struct slot *slot = station_find_slot(check->station, unit->slot, error);
    if (!slot || !admission_check_bus(slot, recipe, mode, error) ||
        !admission_check_bench(slot, recipe, error))
        return false;
    if (unit->loaded && check->loaded[slot->index])
        return otp_fail(error, "slot_loaded_twice",
                        "An earlier unit is loaded in slot {slot=%s}, which holds one board. Queue "
                        "this one without \"loaded\", and load it later.",
                        unit->slot);
    check->loaded[slot->index] |= unit->loaded;
    return true;
}

static bool check_position(struct job_check *check, size_t index, struct otp_error *error)
{
    const struct db_unit_request *unit = &check->job->units[index];

    if (!unit->panel)
        return true;

    otp_autofree char *place = otp_format("%u %s", unit->position, unit->panel);
    const json_t *earlier = json_object_get(check->positions, place);
    check->member = ".position";
    if (earlier)
        return otp_fail(error, "bad_request",
                        "{case:position_twice}units[{unit=%lld}] has this position of the panel "
                        "{panel=%s} too.",
                        json_integer_value(earlier), unit->panel);
    return json_object_set_new(check->positions, place, json_integer((json_int_t)index)) == 0;
}

/* A held serial may be queued, but a job that would run it now is refused whole. */
static bool check_not_barred(const struct job_check *check, const struct db_unit_request *unit,
                             struct otp_error *error)
{
    const struct db_order *order = &check->job->order;
    db_auto_orders orders = {0};

    if (!db_orders_bars(check->station->options.db, unit->serial, &orders, error))
        return false;
    if (orders.challenge.serial)
        return admission_check_challenge(&orders.challenge, order, error);
    return !unit->loaded ||
           (admission_check_hold(unit->serial, orders.hold_reason, order->mode, error) &&
            admission_check_proven(station_find_slot(check->station, unit->slot, NULL), error));
}

/* Changes the request, so that what is stored has the keys by which a recall finds it. */
static bool rename_settings(const struct job_check *check, json_t *settings,
                            struct otp_error *error)
{
    if (!settings)
        return true;

    json_auto_t *by_key =
        otp_unit_settings_by_key(check->recipe->recipe, settings, check->names, error);
    return by_key && json_object_clear(settings) == 0 && json_object_update(settings, by_key) == 0;
}

static bool check_unit(struct job_check *check, size_t index, struct otp_error *error)
{
    const struct db_unit_request *unit = &check->job->units[index];
    const json_t *earlier = json_object_get(check->serials, unit->serial);
    const struct db_plan plan = {.serial = unit->serial,
                                 .order = check->job->order,
                                 .settings = unit->settings,
                                 .data = unit->data};

    if (!check_unit_slot(check, unit, error) || !check_position(check, index, error))
        return false;
    check->member = ".serial";
    if (earlier)
        return otp_fail(error, "bad_request",
                        "{case:serial_twice}\"{serial=%s}\" is in units[{unit=%lld}] too. Give "
                        "each board once.",
                        unit->serial, json_integer_value(earlier));
    json_object_set_new(check->serials, unit->serial, json_integer((json_int_t)index));
    check->member = "";
    return rename_settings(check, (json_t *)unit->settings, error) &&
           admission_check_unit(&plan, check->recipe, error) &&
           check_not_barred(check, unit, error);
}

bool admission_check_job(struct station *station, struct db_job_request *job, char **member,
                         struct otp_error *error)
{
    json_auto_t *serials = json_object();
    json_auto_t *positions = json_object();
    json_auto_t *names = json_object();
    struct job_check check = {
        .station = station, .job = job, .serials = serials, .positions = positions, .names = names};

    check.recipe =
        db_recipe_acquire(station->options.db, job->order.recipe, job->order.version, error);
    if (!check.recipe) {
        *member = db_is_storage_error(error) ? NULL : otp_strdup("recipe");
        return false;
    }
    job->order.version = check.recipe->version; /* another may be approved meanwhile */

    size_t good = 0;
    while (good < job->unit_count && check_unit(&check, good, error))
        good++;
    db_recipe_release(check.recipe);
    if (good == job->unit_count)
        return true;
    *member = otp_format("units[%zu]%s", good, check.member);
    otp_error_prefix(error, "In {english=%s}: ", *member);
    return false;
}
