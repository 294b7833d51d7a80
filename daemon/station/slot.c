/* A slot's states, and the ways between them. Only slot_enter() changes the state. */
#include "daemon/station/slot.h"

#include <assert.h>
#include <inttypes.h>

#include "db/slots.h"
#include "lib/base/text.h"

static const struct {
    enum slot_state from, to;
} transitions[] = {
    {SLOT_EMPTY, SLOT_LOADED},        /* a load names the board */
    {SLOT_LOADED, SLOT_STARTING},     /* admission has a plan for it, and sees no obstacle */
    {SLOT_LOADED, SLOT_EMPTY},        /* the load is replaced, withdrawn or void */
    {SLOT_STARTING, SLOT_ATTEMPTING}, /* the start is stored */
    {SLOT_STARTING, SLOT_LOADED},     /* the disk refused the start, or the orders have changed */
    {SLOT_STARTING, SLOT_EMPTY},      /* the start was refused for good */
    {SLOT_ATTEMPTING, SLOT_STORING},  /* the flow has ended */
    {SLOT_STORING, SLOT_DONE},        /* the record is stored, so the verdict is shown */
    {SLOT_STORING, SLOT_EMPTY},       /* likewise, but the board has been taken out */
    {SLOT_DONE, SLOT_EMPTY},          /* the board is taken out, or the next is loaded */
};

static bool is_transition(enum slot_state from, enum slot_state to)
{
    for (size_t i = 0; i < OTP_COUNT(transitions); i++) {
        if (transitions[i].from == from && transitions[i].to == to)
            return true;
    }
    return false;
}

void slot_enter(struct slot *slot, enum slot_state state)
{
    assert(state == slot->state || is_transition(slot->state, state));
    slot->state = state;
    slot_changed(slot);
}

bool slot_is_running(const struct slot *slot)
{
    return slot->task_call || (slot->state >= SLOT_STARTING && slot->state <= SLOT_STORING);
}

bool slot_check_idle(const struct slot *slot, struct otp_error *error)
{
    return !slot_is_running(slot) ||
           otp_fail(error, "slot_running", "Slot {slot=%s} is running. Wait for its verdict.",
                    slot->config->id);
}

void slot_describe_disabled(const struct slot *slot, const char *advice, struct otp_error *why)
{
    const char *id = slot->config->id;
    const char *reason = slot->disabled_reason;
    const struct disabling *how = &slot->disabling;

    if (how->cause)
        otp_error_set(why, "slot_disabled",
                      "{case:errors}{errors:%" PRId64
                      "}{cause:%s}Slot {slot=%s} is out of service: {english=%s%s}",
                      how->errors, how->cause->code, id, reason, advice);
    else if (how->cannot_open)
        otp_error_set(why, "slot_disabled",
                      "{case:device}Slot {slot=%s} is out of service: {detail=%s}{english=%s}", id,
                      reason, advice);
    else if (otp_text_equal(reason, DB_RELAY_STUCK))
        otp_error_set(why, "slot_disabled",
                      "{case:relay}Slot {slot=%s} is out of service: {english=%s%s}", id, reason,
                      advice);
    else
        otp_error_set(why, "slot_disabled",
                      "Slot {slot=%s} is out of service: {reason=%s}{english=%s%s}", id, reason,
                      *advice ? "." : "", advice);
}

bool slot_is_hung(const struct slot *slot)
{
    int64_t hung_at_us = slot->hung_at_us;

    return hung_at_us != 0 && otp_monotonic_us() > hung_at_us;
}

void slot_changed(struct slot *slot)
{
    pthread_cond_signal(&slot->work);
    pthread_cond_broadcast(&slot->station->settled);
    station_announce(slot->station, 0);
}

void slot_await_job(struct slot *slot)
{
    while (slot->state == SLOT_STARTING && !slot->load.job)
        pthread_cond_wait(&slot->station->settled, &slot->station->lock);
}
