/* The lines of a slot during a run: relays, bus switch, and the wake, hold and busy lines. */
#include <assert.h>
#include <sys/param.h>

#include "lib/flow/run.h"

#define BUS_SWITCH_US OTP_MS(25) /* it may be a relay */

static bool try_drive(struct otp_line *line, bool on)
{
    return !line || line->set(line, on);
}

static bool drive(struct otp_run *run, struct otp_line *line, const char *name, bool on)
{
    return try_drive(line, on) ||
           otp_run_fail(run, &otp_cause_line_fault, "The %s could not be switched %s.", name,
                        on ? "on" : "off");
}

static const char *const relay_names[] = {
    [OTP_SUPPLY_PROGRAMMING] = "power relay",
    [OTP_SUPPLY_PACK] = "pack-voltage relay",
    [OTP_SUPPLY_CELLS] = "relay of the cell source",
};

static struct otp_line *relay_of(const struct otp_fixture *fixture, enum otp_supply supply)
{
    return supply == OTP_SUPPLY_CELLS  ? fixture->cells_relay
           : supply == OTP_SUPPLY_PACK ? fixture->pack
                                       : fixture->power;
}

static bool open_relays(struct otp_run *run)
{
    bool are_open = true;

    for (enum otp_supply supply = OTP_SUPPLY_PROGRAMMING; supply <= OTP_SUPPLY_CELLS; supply++) {
        bool is_open = drive(run, relay_of(run->fixture, supply), relay_names[supply], false);
        run->relay_stuck |= supply == run->supply && !is_open;
        are_open &= is_open;
    }
    run->supply = OTP_SUPPLY_OFF;
    return are_open;
}

static bool close_relay(struct otp_run *run, enum otp_supply supply)
{
    struct otp_line *relay = relay_of(run->fixture, supply);
    int64_t asked_us = otp_run_now(run);

    assert(relay);
    if (!drive(run, relay, relay_names[supply], true))
        return false;
    otp_run_excuse_wait(run, asked_us); /* for its turn; see lib/hw/wiring.h */
    run->supply = supply;
    run->has_closed_relay = true;
    otp_run_sleep(run, OTP_MS(otp_power_on_ms(run->fixture)));
    return true;
}

static bool take_slot(struct otp_run *run)
{
    if (run->has_slot)
        return true;
    run->has_slot = true;
    return drive(run, run->fixture->busy, "busy line", true) &&
           drive(run, run->fixture->hold, "hold line", true);
}

unsigned otp_power_on_ms(const struct otp_fixture *fixture)
{
    return fixture->power_on_ms ? fixture->power_on_ms : OTP_DEFAULT_POWER_ON_MS;
}

bool otp_run_supply(struct otp_run *run, enum otp_supply supply)
{
    if (supply == OTP_SUPPLY_OFF)
        return open_relays(run) && take_slot(run);
    if (supply == run->supply)
        return true;
    if (run->supply != OTP_SUPPLY_OFF) {
        if (!open_relays(run))
            return false;
        otp_run_sleep(run, run->off_us);
    }
    return take_slot(run) && close_relay(run, supply);
}

bool otp_run_current_relay(struct otp_run *run, bool on)
{
    if (!drive(run, run->fixture->current_relay, "relay of the current source", on)) {
        run->relay_stuck |= !on;
        return false;
    }
    if (on)
        otp_run_sleep(run, OTP_MS(otp_power_on_ms(run->fixture)));
    return true;
}

bool otp_run_lengthen_off(struct otp_run *run)
{
    if (run->off_us >= OTP_MS(OTP_POWER_OFF_LIMIT_MS))
        return false;
    run->off_us = MIN(3 * run->off_us, OTP_MS(OTP_POWER_OFF_LIMIT_MS));
    return true;
}

bool otp_run_select_bus(struct otp_run *run, enum otp_bus bus)
{
    struct otp_line *line = run->fixture->spi_switch;

    if (bus == run->bus)
        return true;
    run->bus = bus;
    if (line)
        run->bus_ready_us = otp_run_now(run) + BUS_SWITCH_US;
    return drive(run, line, "SPI switch", bus == OTP_BUS_SPI);
}

bool otp_run_wake(struct otp_run *run, int64_t pulse_us)
{
    if (!run->fixture->wake)
        return true;
    if (!drive(run, run->fixture->wake, "wake line", true))
        return false;
    otp_run_sleep(run, pulse_us);
    return drive(run, run->fixture->wake, "wake line", false);
}

void otp_run_release_slot(struct otp_run *run)
{
    const struct otp_cause *cause = run->cause;
    bool has_passed = cause->verdict == OTP_VERDICT_PASS;
    bool was_powered = run->supply != OTP_SUPPLY_OFF;

    /* A relay that cannot be opened outweighs a pass: the board must not be taken out live. */
    if (has_passed)
        otp_run_resume(run);
    if (open_relays(run))
        run->cause = cause;
    if (run->bus == OTP_BUS_SPI)
        try_drive(run->fixture->spi_switch, false);
    if (!run->has_slot || run->relay_stuck)
        return;

    /* Until it has discharged, a microcontroller could put arming settings in RAM into force. */
    if (run->fixture->hold && was_powered && (!has_passed || run->intent.arms))
        otp_run_sleep(run, OTP_MS(run->fixture->power_off_ms));
    else if (run->fixture->busy && was_powered)
        otp_run_sleep(run, OTP_RELAY_RELEASE_US);
    /* A line that stays on does no harm, and the next run reports it. */
    try_drive(run->fixture->hold, false);
    try_drive(run->fixture->busy, false);
}
