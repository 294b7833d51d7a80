#include "daemon/station/admission/admission.h"

#include <inttypes.h>

#include "lib/base/text.h"
#include "lib/base/values.h"

bool admission_check_bus(const struct slot *slot, const struct otp_recipe *recipe,
                         enum otp_mode mode, struct otp_error *error)
{
    enum otp_bus missing;

    return otp_buses_suffice(slot->config->buses, recipe, mode, &missing) ||
           otp_fail(error, "wrong_bus",
                    "{bus:%s}This recipe for a {part=%s} needs {english=%s}, which slot {slot=%s} "
                    "lacks. Use another slot.",
                    otp_bus_title(missing), recipe->part->name, otp_bus_noun(missing),
                    slot->config->id);
}

bool admission_check_bench(const struct slot *slot, const struct otp_recipe *recipe,
                           struct otp_error *error)
{
    if (!recipe->calibration ||
        recipe->part->family->require_bench(recipe, slot->config->bench, error))
        return true;
    otp_error_prefix(error, "Slot {uncalibrated=%s} cannot calibrate this board. ",
                     slot->config->id);
    if (error)
        error->code = "no_instrument";
    return false;
}

static bool check_serial_is_free(struct station *station, const char *serial,
                                 struct otp_error *error)
{
    for_each_slot (slot, station) {
        const char *held = slot->task_call ? slot->task_call->task->serial : NULL;

        if (slot_is_running(slot) && otp_text_equal(held ? held : slot->load.serial, serial))
            return otp_fail(error, "serial_running",
                            "{serial=%s} is running in slot {slot=%s}. Check this board's label.",
                            serial, slot->config->id);
    }
    return true;
}

/* A board that has run or was scanned stays where it is until its presence switch opens, whatever
 * is said. */
static bool check_swapped(const struct slot *slot, const char *serial, struct otp_error *error)
{
    if (slot->occupant && !otp_text_equal(slot->occupant, serial))
        return otp_fail(
            error, "board_not_swapped",
            "{serial=%s} is still in slot {slot=%s}. Take it out, then load the next board.",
            slot->occupant, slot->config->id);
    for_each_slot (other, slot->station) {
        if (other != slot && otp_text_equal(other->occupant, serial))
            return otp_fail(
                error, "board_not_swapped",
                "{case:elsewhere}{serial=%s} is still in slot {slot=%s}. Check this board's label.",
                serial, other->config->id);
    }
    return true;
}

bool admission_check_slot(const struct slot *slot, const char *serial, struct otp_error *error)
{
    struct station *station = slot->station;
    const char *id = slot->config->id;

    if (station->stopping)
        return otp_fail(error, "stopping",
                        "The station is stopping. Load the board again after the restart.");
    if (slot_is_running(slot))
        return otp_fail(
            error, "slot_running",
            "Slot {slot=%s} is running. Wait for its verdict, then load the next board.", id);
    if (slot->disabled_reason) {
        slot_describe_disabled(slot, " Use another slot, or enable this one.", error);
        return false;
    }
    return !serial ||
           (check_serial_is_free(station, serial, error) && check_swapped(slot, serial, error));
}

void admission_note_scanned(struct slot *slot, const char *serial)
{
    if (slot->presence.closed && !slot->occupant && admission_check_slot(slot, serial, NULL))
        slot->occupant = otp_strdup(serial);
}

bool admission_check_task(const struct slot *slot, const char *serial, struct otp_error *error)
{
    if (slot->station->stopping)
        return otp_fail(error, "stopping", "The station is stopping. Try again later.");
    return slot_check_idle(slot, error) &&
           (!serial || check_serial_is_free(slot->station, serial, error));
}

/* The refused board is in the slot all the same, unless a presence switch knows better. */
bool admission_is_contradicted(const struct slot *slot, const char *serial)
{
    return slot->load.serial && !slot_is_running(slot) &&
           !otp_text_equal(slot->load.serial, serial) &&
           !otp_text_equal(slot->load.serial, slot->occupant);
}

bool admission_check_age(const struct slot *slot, struct otp_error *error)
{
    int64_t limit_us = slot->station->options.load_limit_us;

    return limit_us == 0 || otp_monotonic_us() - slot->load.made_us <= limit_us ||
           otp_fail(error, "load_expired",
                    "It waited for more than {limit_s=%" PRId64 "} s. Scan it again.",
                    limit_us / 1000000);
}

static bool check_switch_and_disk(const struct slot *slot, struct otp_error *why)
{
    if (slot->config->has_presence && !slot->presence.closed)
        return otp_fail(why, "awaiting_board",
                        "Waiting for the presence switch to close. Seat the board.");
    if (slot->load.deferred || !db_healthy(slot->station->options.db, NULL))
        return otp_fail(why, "awaiting_disk", "Waiting for the station's disk. See the alarm.");
    return true;
}

/* An MES that has posted a unit has said yes to it already. A challenge board is not its. */
static bool needs_permit(const struct slot *slot)
{
    return slot->station->options.ask_mes && !slot->load.plan.unit &&
           !slot->load.plan.origin.challenge && !slot->load.permit;
}

bool admission_is_clear(const struct slot *slot, struct otp_error *why)
{
    return admission_check_age(slot, why) && check_switch_and_disk(slot, why) &&
           (!needs_permit(slot) || otp_fail(why, "awaiting_mes", "Waiting for the MES's answer."));
}

bool admission_must_ask(const struct slot *slot)
{
    return slot->state == SLOT_LOADED && slot->load.plan.serial && needs_permit(slot) &&
           check_switch_and_disk(slot, NULL);
}
