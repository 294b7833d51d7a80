#include "daemon/station/admission.h"

#include "lib/base/text.h"

static bool check_bus(const struct slot *slot, const struct otp_part *part, struct otp_error *error)
{
    enum otp_bus bus = part->family->bus;

    return slot->config->has_bus[bus] ||
           otp_fail(error, "wrong_bus", "A %s needs %s, which slot %s lacks. Use another slot.",
                    part->name, bus == OTP_BUS_I2C ? "an I2C bus" : "a UART", slot->config->id);
}

static bool check_any_bus(struct station *station, const struct otp_part *part,
                          struct otp_error *error)
{
    for_each_slot (slot, station) {
        if (check_bus(slot, part, NULL))
            return true;
    }
    return otp_fail(error, "wrong_bus", "No slot of this station is wired for a %s.", part->name);
}

static bool suits_recipe(const struct db_plan *plan, const struct db_recipe *recipe,
                         struct otp_error *error)
{
    struct otp_unit *unit = db_plan_unit(plan, recipe, otp_time_now(), error);
    bool suits = unit != NULL;

    otp_unit_free(unit);
    return suits;
}

struct job_check {
    struct station *station;
    const struct db_job_request *job;
    const struct db_recipe *recipe;
    json_t *serials; /* {serial: index} of the units so far */
    bool loaded[CONFIG_MAX_SLOTS];
    const char *member; /* of the unit, that is being checked */
};

static bool check_unit_slot(struct job_check *check, const struct db_unit_request *unit,
                            struct otp_error *error)
{
    const struct otp_part *part = check->recipe->recipe->part;

    check->member = ".slot";
    if (!unit->slot && unit->loaded)
        return otp_fail(error, "bad_request",
                        "\"slot\" is missing. Say where the board is loaded.");
    if (!unit->slot)
        return check_any_bus(check->station, part, error);

    const struct slot *slot = station_find_slot(check->station, unit->slot, error);
    if (!slot || !check_bus(slot, part, error))
        return false;
    if (unit->loaded && check->loaded[slot->index])
        return otp_fail(error, "slot_loaded_twice",
                        "An earlier unit is loaded in slot %s, which holds one board. Queue this "
                        "one without \"loaded\", and load it later.",
                        unit->slot);
    check->loaded[slot->index] |= unit->loaded;
    return true;
}

static bool check_unit(struct job_check *check, size_t index, struct otp_error *error)
{
    const struct db_unit_request *unit = &check->job->units[index];
    const json_t *earlier = json_object_get(check->serials, unit->serial);
    const struct db_plan plan = {.serial = unit->serial,
                                 .order = check->job->order,
                                 .settings = unit->settings,
                                 .data = unit->data};

    if (!check_unit_slot(check, unit, error))
        return false;
    check->member = ".serial";
    if (earlier)
        return otp_fail(error, "bad_request", "\"%s\" is in units[%lld] too. Give each board once.",
                        unit->serial, json_integer_value(earlier));
    json_object_set_new(check->serials, unit->serial, json_integer((json_int_t)index));
    check->member = "";
    return suits_recipe(&plan, check->recipe, error);
}

bool admission_check_job(struct station *station, struct db_job_request *job, char **member,
                         struct otp_error *error)
{
    json_auto_t *serials = json_object();
    struct job_check check = {.station = station, .job = job, .serials = serials};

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
    return otp_fail(error, error->code, "In %s: %s", *member, error->message);
}

bool admission_choose(struct db *db, const char *slot, const struct load *load,
                      struct db_plan *plan, struct otp_error *error)
{
    db_auto_orders orders = {0};
    const struct db_plan *elsewhere = NULL;

    if (!db_orders_read(db, load->serial, &orders, error))
        return false;
    for (size_t i = 0; i < orders.queued_count; i++) {
        const struct db_plan *queued = &orders.queued[i];

        if (load->unit && queued->unit != load->unit)
            continue;
        if (!queued->slot || otp_text_equal(queued->slot, slot)) {
            *plan = db_plan_copy(queued);
            return true;
        }
        elsewhere = elsewhere ? elsewhere : queued;
    }
    if (elsewhere)
        return otp_fail(error, "wrong_slot", "The board %s is queued for slot %s. Put it there.",
                        load->serial, elsewhere->slot);
    if (load->unit)
        return otp_fail(error, "not_queued",
                        "The board %s is no longer queued: its unit was cancelled, or has run.",
                        load->serial);
    *plan = db_plan_copy(&orders.standing);
    return plan->serial ||
           otp_fail(error, "not_queued",
                    "No job waits for the board %s. Post one, or set a standing order.",
                    load->serial);
}

/* A job's units were checked against its recipe when it was posted. */
bool admission_plan(const struct slot *slot, struct load *load, struct otp_error *error)
{
    struct db *db = slot->station->options.db;
    db_auto_plan plan = {0};

    if (!admission_choose(db, slot->config->id, load, &plan, error))
        return false;

    const struct db_recipe *recipe = db_plan_recipe(db, &plan, error);
    bool ok = recipe && check_bus(slot, recipe->recipe->part, error) &&
              (plan.unit || suits_recipe(&plan, recipe, error));
    db_recipe_release(recipe);
    if (ok) {
        load->plan = db_plan_copy(&plan);
        load->job = plan.job;
        load->unit = plan.unit;
    }
    return ok;
}

const char *admission_wait_reason(const struct otp_error *error)
{
    if (otp_error_is(error, "not_queued"))
        return "Waiting for a job that has this serial, or for a standing order.";
    return otp_error_is(error, "wrong_slot") ? error->message : NULL;
}

static bool check_serial_is_free(struct station *station, const char *serial,
                                 struct otp_error *error)
{
    for_each_slot (slot, station) {
        const char *held = slot->task_call ? slot->task_call->task->serial : NULL;

        if (slot_is_running(slot) && otp_text_equal(held ? held : slot->load.serial, serial))
            return otp_fail(error, "serial_running",
                            "%s is running in slot %s. Check this board's label.", serial,
                            slot->config->id);
    }
    return true;
}

/* An open switch would have emptied the slot. In a simulated rack, the load itself swaps boards. */
static bool holds_last_board(const struct slot *slot)
{
    return slot->config->has_presence && slot->state == SLOT_DONE &&
           !slot->station->options.rack->seat;
}

bool admission_check_slot(const struct slot *slot, const char *serial, struct otp_error *error)
{
    struct station *station = slot->station;
    const char *id = slot->config->id;

    if (station->stopping)
        return otp_fail(error, "stopping",
                        "The station is stopping. Load the board again after the restart.");
    if (slot_is_running(slot))
        return otp_fail(error, "slot_running",
                        "Slot %s is running. Wait for its verdict, then load the next board.", id);
    if (slot->disabled_reason)
        return otp_fail(error, "slot_disabled",
                        "Slot %s is out of service (%s). Use another slot, or enable this one.", id,
                        slot->disabled_reason);
    if (holds_last_board(slot) && !otp_text_equal(slot->load.serial, serial))
        return otp_fail(error, "board_not_swapped",
                        "%s is still in slot %s. Take it out, then load the next board.",
                        slot->load.serial, id);
    return check_serial_is_free(station, serial, error);
}

bool admission_check_task(const struct slot *slot, const char *serial, struct otp_error *error)
{
    if (slot->station->stopping)
        return otp_fail(error, "stopping", "The station is stopping. Try again later.");
    return slot_check_idle(slot, error) &&
           (!serial || check_serial_is_free(slot->station, serial, error));
}

const char *admission_obstacle(const struct slot *slot)
{
    if (slot->config->has_presence && !slot->presence.closed)
        return "Waiting for the presence switch to close. Insert the board.";
    if (slot->load.deferred || !db_healthy(slot->station->options.db, NULL))
        return "Waiting for the station's disk. See the alarm.";
    return NULL;
}
