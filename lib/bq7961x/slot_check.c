/*
 * A BQ7961x in the check of a slot, through the lowest monitor of its chain. One that has lost its
 * RAM is silent until a WAKE, so it needs no mark.
 */
#include "lib/bq7961x/chain.h"
#include "lib/bq7961x/family.h"
#include "lib/check/checker.h"

static enum otp_bus_status read_once(struct bq7961x_chain *chain, uint16_t reg, uint8_t *data,
                                     size_t length)
{
    return bq7961x_try_read(&chain->link, bq7961x_address(chain, 0), reg, data, length, 1,
                            "read for the check") == BQ7961X_OK
               ? OTP_BUS_OK
               : OTP_BUS_TIMEOUT;
}

static enum otp_bus_status read_constant(void *chain, uint16_t *word)
{
    uint8_t bytes[2] = {0};

    enum otp_bus_status status = read_once(chain, BQ7961X_PARTID, bytes, sizeof(bytes));
    *word = (uint16_t)(bytes[0] << 8 | bytes[1]);
    return status;
}

static bool attach(void *context, struct otp_run *run)
{
    struct bq7961x_chain *chain = context;
    const json_t *identity = json_object_get(run->report, "identity");

    *chain = (struct bq7961x_chain){
        .link = {.run = run},
        .count = (unsigned)json_integer_value(json_object_get(identity, "devices")),
        .bridge = json_is_true(json_object_get(identity, "bridge")),
    };
    return bq7961x_connect(chain);
}

static bool power_off(void *chain)
{
    return bq7961x_power_off(chain);
}

static bool power_on(void *context, bool *kept_ram)
{
    struct bq7961x_chain *chain = context;
    uint16_t word;

    if (!otp_run_supply(chain->link.run, OTP_SUPPLY_PROGRAMMING))
        return false;
    *kept_ram = false;
    for (int tries = 0; tries < BQ7961X_TRIES && !*kept_ram; tries++)
        *kept_ram = read_constant(chain, &word) == OTP_BUS_OK;
    return bq7961x_connect(chain);
}

/* Discovery sends one WAKE. A fault of the port ends the run, which the caller then sees. */
static enum otp_bus_status ask(void *context)
{
    struct bq7961x_chain chain = *(struct bq7961x_chain *)context;

    return bq7961x_discover(&chain) && chain.count > 0 ? OTP_BUS_OK : OTP_BUS_TIMEOUT;
}

static enum otp_bus_status transfer(void *chain, size_t length)
{
    uint8_t bytes[BQ7961X_IMAGE_SIZE];

    return read_once(chain, 0, bytes, length);
}

static const struct otp_check_range varying[] = {
    {0, BQ7961X_IMAGE_SIZE - 1},      /* they hold the calibration */
    {BQ7961X_PARTID, BQ7961X_PARTID}, /* with the die id */
    {0x0568, 0x05FF},                 /* the ADCs' results */
    {0},
};

const struct otp_checker bq7961x_checker = {
    .chip_size = sizeof(struct bq7961x_chain),
    .longest = BQ7961X_IMAGE_SIZE,
    .min_mv = BQ7961X_BURN_MIN_MV,
    .max_mv = BQ7961X_BURN_MAX_MV,
    .margin_mv = 1000,
    .varying = varying,
    .attach = attach,
    .power_off = power_off,
    .power_on = power_on,
    .ask = ask,
    .read_constant = read_constant,
    .transfer = transfer,
};
