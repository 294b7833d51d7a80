/*
 * Linked into a copy of the daemon, otpstationd-held, so that a test can stop a worker at an exact
 * place. A file named as a serial in the folder $OTP_HOLD_DIR holds that serial's attempt for as
 * long as it says:
 *
 *   STEP    at the start of that step
 *   STEP+   after that step's first I2C transfer; for "burn", while the chip burns
 *
 * STEP/2 and STEP/2+ mean the second time that the step is performed, and so on. A worker prints
 * "held SERIAL at PLACE" as it stops.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "lib/flow/attempt.h"

void __real_otp_attempt(const struct otp_fixture *fixture, const struct otp_order *order,
                        struct otp_result *result);
void __wrap_otp_attempt(const struct otp_fixture *fixture, const struct otp_order *order,
                        struct otp_result *result);

struct hold {
    struct otp_i2c bus;
    struct otp_i2c *real_bus;
    const struct otp_order *real_order;
    json_t *counts; /* of each step so far */
    char step[64];  /* with its count; empty once it has had a transfer */
};

static bool is_held(const char *serial, const char *place)
{
    otp_autofree char *path = otp_format("%s/%s", getenv("OTP_HOLD_DIR"), serial);
    FILE *file = fopen(path, "re");
    char wanted[80];

    if (!file)
        return false;
    bool held = fgets(wanted, sizeof(wanted), file) && strcmp(wanted, place) == 0;
    fclose(file);
    return held;
}

static void pass(const struct hold *hold, const char *suffix)
{
    const char *serial = hold->real_order->unit->serial;
    otp_autofree char *place = otp_format("%s%s", hold->step, suffix);

    if (is_held(serial, place))
        fprintf(stderr, "held %s at %s\n", serial, place);
    while (is_held(serial, place))
        nanosleep(&(struct timespec){.tv_nsec = 20000000}, NULL);
}

static void on_step(void *context, const char *step, unsigned percent)
{
    struct hold *hold = context;
    json_int_t count = json_integer_value(json_object_get(hold->counts, step)) + 1;

    json_object_set_new(hold->counts, step, json_integer(count));
    if (count == 1)
        snprintf(hold->step, sizeof(hold->step), "%s", step);
    else
        snprintf(hold->step, sizeof(hold->step), "%s/%d", step, (int)count);
    hold->real_order->on_step(hold->real_order->context, step, percent);
    pass(hold, "");
}

static enum otp_bus_status transfer(struct otp_i2c *bus, uint8_t address, const uint8_t *write,
                                    size_t write_length, uint8_t *read, size_t read_length)
{
    struct hold *hold = OTP_CONTAINER(bus, struct hold, bus);
    enum otp_bus_status status =
        hold->real_bus->transfer(hold->real_bus, address, write, write_length, read, read_length);

    if (hold->step[0])
        pass(hold, "+");
    hold->step[0] = '\0';
    return status;
}

static bool sync_intent(void *context, const struct otp_intent *intent, struct otp_error *error)
{
    const struct otp_order *order = ((struct hold *)context)->real_order;

    return order->sync_intent(order->context, intent, error);
}

static const struct otp_cause *should_stop(void *context)
{
    const struct otp_order *order = ((struct hold *)context)->real_order;

    return order->should_stop(order->context);
}

void __wrap_otp_attempt(const struct otp_fixture *fixture, const struct otp_order *order,
                        struct otp_result *result)
{
    json_auto_t *counts = json_object();
    struct hold hold = {
        .bus.transfer = transfer, .real_bus = fixture->i2c, .real_order = order, .counts = counts};
    struct otp_fixture held_fixture = *fixture;
    struct otp_order held_order = *order;

    held_fixture.i2c = &hold.bus;
    held_order.context = &hold;
    held_order.on_step = on_step;
    held_order.sync_intent = sync_intent;
    held_order.should_stop = should_stop;
    __real_otp_attempt(&held_fixture, &held_order, result);
}
