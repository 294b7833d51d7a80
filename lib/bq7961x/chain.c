#include "lib/bq7961x/chain.h"

#include "lib/bq7961x/causes.h"

/* The middle of each window, and what follows it (SLUSF21 5.6, SLUAA17A). */
#define WAKE_PING_US        2250
#define BRIDGE_WAKE_PING_US 2750
#define BRIDGE_START_US     3500
#define MONITOR_START_US    12000 /* 10 ms, and 1.6 ms of tone for the next one */

#define DUMMY_REGISTERS 8
#define LISTEN_ROUNDS   3
#define DISCHARGE_WAITS 4

/*
 * One lost frame spoils the addressing, and the longest chain takes some 80 frames. It can also
 * shift the addresses up, so that the chain looks too long.
 */
#define OVERRUN_TRIES    3
#define ADDRESSING_TRIES 10
#define SILENT_TRIES     4

uint8_t bq7961x_address(const struct bq7961x_chain *chain, unsigned index)
{
    return (uint8_t)(index + chain->bridge);
}

static unsigned most_monitors(const struct bq7961x_chain *chain)
{
    return BQ7961X_LAST_ADDRESS + 1U - chain->bridge;
}

/* A bridge answers a broadcast read with zeros (SLUSDS1A 7.3.2.1.1). */
static int all_monitors(const struct bq7961x_chain *chain)
{
    return chain->bridge ? BQ7961X_STACK : BQ7961X_BROADCAST;
}

static bool wake_bridge(struct bq7961x_link *link)
{
    /* One that was stopped by a SHUTDOWN ping needs two. */
    for (int i = 0; i < 2; i++) {
        if (!bq7961x_ping(link, BRIDGE_WAKE_PING_US, "WAKE ping for the bridge"))
            return false;
        otp_run_sleep(link->run, BRIDGE_START_US);
    }
    return bq7961x_write_byte(link, 0, BQ7961X_CONTROL1, BQ7961X_SEND_WAKE, "SEND_WAKE");
}

static bool wake(struct bq7961x_chain *chain, unsigned monitors)
{
    struct bq7961x_link *link = &chain->link;

    if (!(chain->bridge ? wake_bridge(link) : bq7961x_ping(link, WAKE_PING_US, "WAKE ping")))
        return false;
    otp_run_sleep(link->run, (int64_t)MONITOR_START_US * monitors);
    return true;
}

/* One more than it should have, so that a chain that is too long can be seen. */
static unsigned monitors_to_look_for(const struct bq7961x_chain *chain)
{
    return chain->count < most_monitors(chain) ? chain->count + 1 : chain->count;
}

/* SLUSF21 6.3.6.1.3.2, up to where the chain's length matters. */
static bool assign_addresses(struct bq7961x_chain *chain, unsigned monitors)
{
    struct bq7961x_link *link = &chain->link;

    for (uint16_t i = 0; i < DUMMY_REGISTERS; i++) {
        if (!bq7961x_write_byte(link, all_monitors(chain), BQ7961X_OTP_ECC_DATAIN + i, 0,
                                "dummy write"))
            return false;
    }
    if (!bq7961x_write_byte(link, BQ7961X_BROADCAST, BQ7961X_CONTROL1, BQ7961X_ADDR_WR, "ADDR_WR"))
        return false;
    for (uint8_t address = 0; address < bq7961x_address(chain, monitors); address++) {
        if (!bq7961x_write_byte(link, BQ7961X_BROADCAST, BQ7961X_DIR0_ADDR, address,
                                "write DIR0_ADDR"))
            return false;
    }
    return bq7961x_write_byte(link, BQ7961X_BROADCAST, BQ7961X_COMM_CTRL, BQ7961X_STACK_DEV,
                              "write COMM_CTRL") &&
           (chain->bridge || bq7961x_write_byte(link, 0, BQ7961X_COMM_CTRL, 0, "mark the base"));
}

static bool mark_top(struct bq7961x_chain *chain, bool is_top)
{
    uint8_t address = bq7961x_address(chain, chain->count - 1);
    unsigned role = (address > 0 ? BQ7961X_STACK_DEV : 0) | (is_top ? BQ7961X_TOP_STACK : 0);

    return bq7961x_write_byte(&chain->link, address, BQ7961X_COMM_CTRL, (uint8_t)role,
                              is_top ? "mark the top" : "unmark the top");
}

/* They only lock the chain's clock recovery, so a missing reply is no error. */
static bool dummy_reads(struct bq7961x_chain *chain)
{
    for (uint16_t i = 0; i < DUMMY_REGISTERS; i++) {
        if (!otp_run_require_time(chain->link.run))
            return false;
        if (bq7961x_try_read(&chain->link, all_monitors(chain), BQ7961X_OTP_ECC_DATAIN + i, NULL, 1,
                             chain->count, "dummy read") == BQ7961X_FAULT)
            return bq7961x_check_port(&chain->link, BQ7961X_FAULT, "dummy read");
    }
    return true;
}

/* Raises `*found` past each monitor that answers to its address, up to `limit`. */
static bool count_on(struct bq7961x_chain *chain, unsigned limit, unsigned tries, unsigned *found)
{
    for (unsigned misses = 0, unsent = 0; *found < limit && misses < tries;) {
        if (!otp_run_require_time(chain->link.run))
            return false;

        uint8_t address = bq7961x_address(chain, *found);
        uint8_t value = 0;
        enum bq7961x_result result = bq7961x_try_read(&chain->link, address, BQ7961X_DIR0_ADDR,
                                                      &value, 1, 1, "read DIR0_ADDR");

        unsent = result == BQ7961X_STUCK ? unsent + 1 : 0;
        if (result == BQ7961X_FAULT || unsent == BQ7961X_TRIES)
            return bq7961x_check_port(&chain->link, result, "read DIR0_ADDR");
        if (result == BQ7961X_OK && value == address) {
            ++*found;
            misses = 0;
        } else if (result != BQ7961X_STUCK) {
            misses++;
        }
    }
    return true;
}

static bool auto_address(struct bq7961x_chain *chain, unsigned *found)
{
    unsigned limit = monitors_to_look_for(chain);

    *found = 0;
    if (!assign_addresses(chain, limit) || !mark_top(chain, true) || !dummy_reads(chain) ||
        !count_on(chain, chain->count, 2, found))
        return false;
    if (*found < chain->count)
        return true;
    return mark_top(chain, false) && count_on(chain, limit, 2, found) && mark_top(chain, true);
}

static bool fail_count(struct bq7961x_chain *chain, unsigned found)
{
    struct otp_run *run = chain->link.run;

    if (found == 0)
        return otp_run_fail(run, &otp_cause_no_answer,
                            "No monitor answers after a WAKE ping. Check that the board is seated "
                            "and has 9 V or more on BAT, that RX and TX are not swapped, and that "
                            "it has %s BQ79600, as the recipe says.",
                            chain->bridge ? "a" : "no");
    if (found > chain->count)
        return otp_run_fail(run, &bq7961x_cause_chain_too_long,
                            "The chain has more monitors than the recipe's %u.", chain->count);
    return otp_run_fail(run, &bq7961x_cause_chain_too_short,
                        "Only %u of %u monitors answer. Check the daisy chain above device %u, and "
                        "the supply of the next device.",
                        found, chain->count, bq7961x_address(chain, found - 1));
}

static bool connect_chain(struct bq7961x_chain *chain, bool is_awake)
{
    unsigned most = 0, overruns = 0;

    for (unsigned tries = 1;; tries++, is_awake = false) {
        unsigned found;

        if ((!is_awake && !wake(chain, monitors_to_look_for(chain))) ||
            !auto_address(chain, &found))
            return false;
        if (found == chain->count)
            return true;
        if (found > chain->count)
            overruns++;
        else if (found > most)
            most = found;
        if (overruns == OVERRUN_TRIES)
            return fail_count(chain, found);
        if (tries >= (most || overruns ? ADDRESSING_TRIES : SILENT_TRIES))
            return fail_count(chain, most);

        /* Another recipe may have burnt MULTIDROP_EN. The COMM CLEARs harm no other chip. */
        chain->link.multidrop |= most == 0 && tries == SILENT_TRIES / 2;
        chain->link.run->retries++;
    }
}

bool bq7961x_connect(struct bq7961x_chain *chain)
{
    return connect_chain(chain, false);
}

/* The reset of the lowest monitor goes up the chain as a WAKE tone. */
bool bq7961x_reset(struct bq7961x_chain *chain)
{
    if (!bq7961x_write_byte(&chain->link, bq7961x_address(chain, 0), BQ7961X_CONTROL1,
                            BQ7961X_SOFT_RESET, "SOFT_RESET"))
        return false;
    otp_run_sleep(chain->link.run, (int64_t)MONITOR_START_US * chain->count);
    return connect_chain(chain, true);
}

bool bq7961x_discover(struct bq7961x_chain *chain)
{
    unsigned limit = most_monitors(chain);

    chain->count = 0;
    return wake(chain, limit) && assign_addresses(chain, limit) &&
           count_on(chain, limit, BQ7961X_TRIES, &chain->count);
}

/*
 * A monitor with a supply of its own may be in SHUTDOWN, where it is silent too, and have any
 * address. A bridge may be part of the fixture, so its answer does not count.
 */
static bool listen_for_monitor(struct bq7961x_chain *chain, unsigned *heard)
{
    bool multidrop = chain->link.multidrop;
    bool ok = true;

    *heard = 0;
    for (int round = 1; ok && round <= LISTEN_ROUNDS && !*heard; round++) {
        chain->link.multidrop |= round == LISTEN_ROUNDS;
        ok = wake(chain, chain->count) && assign_addresses(chain, chain->count) &&
             count_on(chain, 1, 1, heard);
    }
    chain->link.multidrop = multidrop;
    return ok;
}

bool bq7961x_power_off(struct bq7961x_chain *chain)
{
    struct otp_run *run = chain->link.run;
    bool may_be_charged = run->supply != OTP_SUPPLY_OFF || run->order->open_intents > 0;
    int64_t start_us = otp_run_now(run);
    unsigned heard;

    if (!otp_run_supply(run, OTP_SUPPLY_OFF))
        return false;
    for (int waits = 0; waits <= DISCHARGE_WAITS; waits++) {
        if (may_be_charged || waits > 0)
            otp_run_sleep(run, run->off_us);
        if (!listen_for_monitor(chain, &heard))
            return false;
        if (!heard)
            return true;
    }
    return otp_run_fail(run, &otp_cause_powered_when_off,
                        "A monitor still answers %d ms after the relay was opened.",
                        (int)((otp_run_now(run) - start_us) / 1000));
}
