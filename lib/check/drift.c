#include "lib/check/drift.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "lib/base/text.h"
#include "lib/base/values.h"

/* A neighbour's board is compared if this slot has had fewer boards than this since. */
#define NEARBY_RUNS 4

/* How likely it is that so many of all the boards with a sign fall on one slot by chance. */
#define CHANCE_TO_RAISE 5e-5
#define CHANCE_TO_CLEAR 1e-2

enum sign {
    SUPPLY_LOW,
    SUPPLY_HIGH,
    RETRIES,
    CONTACT,
    SIGNS,
};

static const struct rule {
    unsigned window;             /* a slot's latest boards */
    unsigned to_raise, to_clear; /* of those, with the sign */
    bool weighs_chance;          /* for what sound slots show too */
    const char *code, *text;
} rules[SIGNS] = {
    [SUPPLY_LOW] = {16, 14, 8, false, "slot_supply_low",
                    "gives its boards a lower voltage than the other slots. Clean or replace its "
                    "supply pins"},
    [SUPPLY_HIGH] = {16, 14, 8, false, "slot_supply_high",
                     "gives its boards a higher voltage than the other slots. Check the supplies"},
    [RETRIES] = {32, 12, 6, true, "slot_retries",
                 "needs more bus retries than the other slots. Clean or replace its bus pins"},
    [CONTACT] = {64, 7, 3, true, "slot_contact",
                 "makes no contact at the first try more often than the other slots. Clean or "
                 "replace its pins"},
};

enum reading {
    SUPPLY_MV,
    RETRY_COUNT,
    READINGS,
};

/* Whether each board of the window showed a sign. The newest is bit 0. */
struct history {
    uint64_t bits;
    unsigned length;
    bool is_raised;
};

struct slot {
    char *id;
    char *kind;                /* of its latest board */
    double readings[READINGS]; /* likewise */
    int64_t runs[NEARBY_RUNS]; /* the numbers of its latest boards, newest first */
    struct history histories[SIGNS];
};

struct otp_drift {
    unsigned limit_mv;
    int64_t boards;
    struct slot *slots;
    size_t slot_count;
};

struct otp_drift *otp_drift_new(unsigned limit_mv)
{
    struct otp_drift *drift = otp_alloc(1, sizeof(*drift));

    drift->limit_mv = limit_mv;
    return drift;
}

void otp_drift_free(struct otp_drift *drift)
{
    if (!drift)
        return;
    for (size_t i = 0; i < drift->slot_count; i++) {
        free(drift->slots[i].kind);
        free(drift->slots[i].id);
    }
    free(drift->slots);
    free(drift);
}

static struct slot *slot_named(struct otp_drift *drift, const char *id)
{
    for (size_t i = 0; i < drift->slot_count; i++) {
        if (strcmp(drift->slots[i].id, id) == 0)
            return &drift->slots[i];
    }
    drift->slots = otp_realloc(drift->slots, drift->slot_count + 1, sizeof(*drift->slots));
    drift->slots[drift->slot_count] = (struct slot){.id = otp_strdup(id)};
    return &drift->slots[drift->slot_count++];
}

static bool is_forgotten(const struct otp_drift *drift, const struct slot *slot)
{
    return drift->boards - slot->runs[0] >= OTP_DRIFT_MEMORY;
}

/* A slot is its own neighbour. */
static bool is_neighbour(const struct slot *slot, const struct slot *other)
{
    return other->runs[0] > slot->runs[NEARBY_RUNS - 1] && otp_text_equal(other->kind, slot->kind);
}

static int compare_readings(const void *first, const void *second)
{
    double a = *(const double *)first, b = *(const double *)second;

    return (a > b) - (a < b);
}

/*
 * The median of the neighbours' latest boards, or NAN if there is nothing to compare. Of two middle
 * values it is the better one, so that of two slots the worn one gets the warning.
 */
static double usual(const struct otp_drift *drift, const struct slot *slot, enum reading reading)
{
    otp_autofree double *values = otp_alloc(drift->slot_count, sizeof(*values));
    size_t count = 0;

    for (size_t i = 0; i < drift->slot_count; i++) {
        if (is_neighbour(slot, &drift->slots[i]) && !isnan(drift->slots[i].readings[reading]))
            values[count++] = drift->slots[i].readings[reading];
    }
    if (count < 2 || isnan(slot->readings[reading]))
        return NAN;
    qsort(values, count, sizeof(*values), compare_readings);
    return values[reading == SUPPLY_MV ? count / 2 : (count - 1) / 2];
}

static unsigned count_of(const struct history *history)
{
    return (unsigned)__builtin_popcountll(history->bits);
}

static double ways(unsigned all, unsigned chosen)
{
    double product = chosen <= all;

    for (unsigned i = 0; i < MIN(chosen, all); i++)
        product *= (double)(all - i) / (i + 1);
    return product;
}

/* Fisher's exact test, of the slot against its neighbours. It is NAN if the slot has none. */
static double chance_of(const struct otp_drift *drift, const struct slot *slot, enum sign sign)
{
    const struct history *own = &slot->histories[sign];
    unsigned boards = 0, signs = 0;
    double sum = 0;

    for (size_t i = 0; i < drift->slot_count; i++) {
        if (is_neighbour(slot, &drift->slots[i])) {
            boards += drift->slots[i].histories[sign].length;
            signs += count_of(&drift->slots[i].histories[sign]);
        }
    }
    for (unsigned count = count_of(own); count <= own->length; count++)
        sum += ways(signs, count) * ways(boards - signs, own->length - count);
    return boards > own->length ? sum / ways(boards, own->length) : NAN;
}

static void judge(const struct otp_drift *drift, struct slot *slot, enum sign sign, bool showed)
{
    const struct rule *rule = &rules[sign];
    struct history *history = &slot->histories[sign];

    history->bits = (history->bits << 1 | showed) & UINT64_MAX >> (64 - rule->window);
    history->length = MIN(history->length + 1, rule->window);
    if (history->is_raised)
        history->is_raised =
            count_of(history) > rule->to_clear &&
            !(rule->weighs_chance && chance_of(drift, slot, sign) > CHANCE_TO_CLEAR);
    else
        history->is_raised =
            count_of(history) >= rule->to_raise &&
            (!rule->weighs_chance || chance_of(drift, slot, sign) < CHANCE_TO_RAISE);
}

void otp_drift_add(struct otp_drift *drift, const struct otp_drift_board *board)
{
    const struct otp_cause *cause = board->cause;

    if (!cause || cause->verdict == OTP_VERDICT_ABORTED || cause == &otp_cause_interrupted)
        return;

    struct slot *slot = slot_named(drift, board->slot);
    if (is_forgotten(drift, slot))
        memset(slot->histories, 0, sizeof(slot->histories));
    free(slot->kind);
    slot->kind = otp_strdup(board->kind);
    slot->readings[SUPPLY_MV] = board->supply_mv;
    slot->readings[RETRY_COUNT] = board->retries;
    memmove(slot->runs + 1, slot->runs, sizeof(slot->runs) - sizeof(*slot->runs));
    slot->runs[0] = ++drift->boards;

    double above_mv = board->supply_mv - usual(drift, slot, SUPPLY_MV);
    if (drift->limit_mv > 0 && !isnan(above_mv)) {
        judge(drift, slot, SUPPLY_LOW, -above_mv > drift->limit_mv);
        judge(drift, slot, SUPPLY_HIGH, above_mv > drift->limit_mv);
    }

    /* Where noise gives every board some retries, their number varies by its square root. */
    double retries = usual(drift, slot, RETRY_COUNT);
    if (!isnan(retries))
        judge(drift, slot, RETRIES, board->retries > retries + 2 * sqrt(retries));
    judge(drift, slot, CONTACT, cause->fixture || cause == &otp_cause_bad_cell_tap);
}

json_t *otp_drift_warnings(const struct otp_drift *drift)
{
    json_t *warnings = json_array();

    for (size_t i = 0; i < drift->slot_count; i++) {
        const struct slot *slot = &drift->slots[i];

        for (enum sign sign = 0; sign < SIGNS; sign++) {
            if (slot->histories[sign].is_raised && !is_forgotten(drift, slot))
                otp_alarm(warnings, "warning", slot->id, rules[sign].code,
                          "Slot {slot=%s} {english=%s}, then reset its cycles.", slot->id,
                          rules[sign].text);
        }
    }
    return warnings;
}
