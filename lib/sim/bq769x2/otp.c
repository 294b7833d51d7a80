/* The OTP: two flips a bit, eight signatures, and the ways in which a burn can end (3.2). */
#include "lib/sim/bq769x2/chip.h"

#include <string.h>

#define BYTE_US            200
#define BACKGROUND_BYTE_US OTP_MS(125)
#define QUIET_US           OTP_MS(100) /* SLUAB08 4.1 */
#define SIGNATURE_BYTES    2

enum {
    OK = 0x80,
    LOCK = 0x20,
    NOSIG = 0x10,
    NODATA = 0x08,
    HT = 0x04,
    LV = 0x02,
    HV = 0x01
};

/* What burning RAM would take. */
struct plan {
    uint8_t flips[MEMORY_SIZE];
    size_t bytes;    /* of settings that have a bit to flip */
    size_t stuck_at; /* the first byte with a bit that cannot, or MEMORY_SIZE */
};

enum remains {
    REMAINS_BLANK,
    REMAINS_COMPLETE,
    REMAINS_PARTIAL,
    REMAINS_BAD_SIGNATURE,
};

bool sim_bq769x2_signature_is_bad(const struct chip *chip)
{
    return chip->otp.bad_signature || has_fault(chip, BAD_SIGNATURE);
}

static bool presets_are_in_otp(const struct chip *chip)
{
    return chip->variant >= 2 && shows(chip, PRESETS_USE_OTP);
}

unsigned sim_bq769x2_signatures_used(const struct chip *chip)
{
    unsigned used = chip->otp.signatures_used + (presets_are_in_otp(chip) ? 1U : 0);

    return used < SIGNATURES ? used : SIGNATURES;
}

static void make_plan(const struct chip *chip, struct plan *plan)
{
    const struct otp *otp = &chip->otp;
    uint8_t presets[MEMORY_SIZE];

    sim_bq769x2_presets(chip, presets);
    *plan = (struct plan){.stuck_at = MEMORY_SIZE};
    for (size_t i = 0; i < MEMORY_SIZE; i++) {
        bool is_regulator = i == REG12_CONFIG - MEMORY_START || i == REG0_CONFIG - MEMORY_START;
        uint8_t spent = otp->images[1][i];

        if (!is_documented(chip, i) && !shows(chip, UNDOCUMENTED_BYTES_STORED))
            continue;
        if (is_regulator && presets_are_in_otp(chip)) /* the factory took their first flip */
            spent |= otp->images[0][i] & presets[i];
        plan->flips[i] = chip->ram.memory[i] ^ presets[i] ^ otp->images[0][i] ^ otp->images[1][i];
        plan->bytes += plan->flips[i] != 0;
        if (plan->flips[i] & spent && plan->stuck_at == MEMORY_SIZE)
            plan->stuck_at = i;
    }
}

static size_t manu_data_to_burn(const struct chip *chip)
{
    size_t count = 0;

    for (size_t i = 0; i < BLOCK_SIZE; i++)
        count += chip->ram.manu_data[i] != chip->otp.manu_data[i];
    return count;
}

static uint8_t condition_flags(const struct chip *chip, const struct readings *readings)
{
    int hottest = ZERO_CELSIUS + (shows(chip, HOT_FROM_40C) ? 400 : 450);

    return (readings->die_decikelvin > hottest ? HT : 0) | (readings->stack_mv < 10000 ? LV : 0) |
           (readings->stack_mv > 12000 ? HV : 0);
}

uint8_t sim_bq769x2_otp_check_flags(const struct chip *chip)
{
    if (chip->ram.security != FULL_ACCESS || !chip->ram.config_update)
        return LOCK;
    return condition_flags(chip, &chip->ram.readings);
}

static uint8_t check_result(const struct chip *chip, const struct plan *plan)
{
    uint8_t result = sim_bq769x2_otp_check_flags(chip);
    struct readings fresh;

    if (result == LOCK)
        return result;
    if (shows(chip, CHECK_MEASURES_AFRESH)) {
        sim_bq769x2_measure(chip, &fresh);
        result = condition_flags(chip, &fresh);
    }
    if (sim_bq769x2_signatures_used(chip) == SIGNATURES)
        result |= NOSIG;
    if (plan->stuck_at < MEMORY_SIZE)
        result |= NODATA;
    return result ? result : OK;
}

static void reply(struct chip *chip, uint8_t result, const struct plan *plan)
{
    uint8_t data[3] = {result};

    if (result & NODATA)
        sim_put_little_endian(&data[1], 2,
                              shows(chip, FAIL_ADDRESS_0800) ? 0x0800
                                                             : MEMORY_START + (int)plan->stuck_at);
    sim_bq769x2_reply(chip, data, sizeof(data));
}

void sim_bq769x2_otp_check(struct chip *chip)
{
    struct ram *ram = &chip->ram;
    struct plan plan;

    make_plan(chip, &plan);
    uint8_t result = has_fault(chip, CHECK_READS_ZERO) ? 0 : check_result(chip, &plan);
    if (has_fault(chip, CHECK_READS_STALE))
        sim_put_little_endian(ram->mailbox.echo, sizeof(ram->mailbox.echo), ram->command);
    else
        reply(chip, result, &plan);

    if (result != LOCK && shows(chip, SLOW_OTP_CHECK))
        ram->ready_us = chip->now_us + OTP_MS(300);
    if (result != LOCK && has_fault(chip, CHECK_NEVER_ENDS))
        ram->ready_us = SIM_NEVER;
    ram->check_passed =
        result == OK && !has_fault(chip, CHECK_READS_STALE) && ram->ready_us != SIM_NEVER;
}

void sim_bq769x2_count_burn_command(struct chip *chip)
{
    chip->burn_commands++;
    if (chip->excused) {
        chip->stray_burn_commands++;
        return;
    }
    if (chip->burn_sent)
        violate_unless_excused(chip, SECOND_OTP_WRITE);
    if (!chip->ram.check_passed && !chip->ram.is_fixture_driven)
        violate_unless_excused(chip, BURN_WITHOUT_CHECK);
    if (chip->ram.swap_stored)
        violate_unless_excused(chip, COMM_SWAP);
    chip->burn_sent = true;
    chip->quiet_until_us = chip->now_us + QUIET_US;
}

/* Burns the first `count` bytes of the plan. */
static void burn_settings(struct chip *chip, const struct plan *plan, size_t count)
{
    struct otp *otp = &chip->otp;

    for (size_t i = 0; i < plan->stuck_at && count > 0; i++) {
        otp->images[1][i] |= plan->flips[i] & otp->images[0][i];
        otp->images[0][i] |= plan->flips[i];
        count -= plan->flips[i] != 0;
    }
}

static void sign(struct chip *chip, bool bad)
{
    chip->otp.signatures_used++;
    chip->otp.bad_signature = bad;
}

static void weaken(struct plan *plan)
{
    for (size_t i = MEMORY_SIZE; i-- > 0;) {
        if (plan->flips[i]) {
            plan->flips[i] &= (uint8_t)(plan->flips[i] - 1);
            return;
        }
    }
}

static void store(struct chip *chip, struct plan *plan, enum remains remains)
{
    if (remains == REMAINS_BLANK || has_fault(chip, FALSE_SUCCESS))
        return;
    if (remains != REMAINS_COMPLETE) {
        burn_settings(chip, plan, plan->bytes / 2);
        sign(chip, remains == REMAINS_BAD_SIGNATURE);
        return;
    }
    if (plan->stuck_at < MEMORY_SIZE) {
        burn_settings(chip, plan, plan->bytes);
        sign(chip, true);
        return;
    }

    if (has_fault(chip, WEAK_BIT))
        weaken(plan);
    burn_settings(chip, plan, plan->bytes);
    if (!has_fault(chip, MANU_DATA_LOST))
        memcpy(chip->otp.manu_data, chip->ram.manu_data, BLOCK_SIZE);
    if (plan->bytes > 0 || !shows(chip, EMPTY_WRITE_IS_FREE))
        sign(chip, false);
}

static bool browns_out(const struct chip *chip)
{
    return has_fault(chip, BURN_CUT_BLANK) || has_fault(chip, BURN_CUT_COMPLETE) ||
           has_fault(chip, BURN_CUT_PARTIAL) || has_fault(chip, BURN_CUT_OTPF);
}

void sim_bq769x2_otp_write(struct chip *chip)
{
    struct plan plan;

    make_plan(chip, &plan);
    uint8_t result = check_result(chip, &plan);
    if (result == OK && has_fault(chip, WRITE_REFUSED))
        result = LV;
    if (result != OK && !(result == NODATA && shows(chip, NODATA_FOUND_LATE))) {
        reply(chip, result, &plan);
        return;
    }

    int64_t time_us = (int64_t)(plan.bytes + manu_data_to_burn(chip) + SIGNATURE_BYTES) * BYTE_US;
    if (shows(chip, SLOW_OTP_WRITE))
        time_us += OTP_MS(600);
    start_timer(chip, TIMER_BURN, browns_out(chip) ? time_us / 2 : time_us);
    chip->ram.ready_us = SIM_NEVER;
    chip->ram.is_fixture_driven |= chip->excused;
    chip->otp_writes++;
}

void sim_bq769x2_finish_burn(struct chip *chip)
{
    struct plan plan;

    if (browns_out(chip)) {
        sim_bq769x2_cut_burn(chip);
        sim_bq769x2_boot(chip, true);
        return;
    }
    make_plan(chip, &plan);
    store(chip, &plan, REMAINS_COMPLETE);

    uint8_t result = plan.stuck_at < MEMORY_SIZE ? NODATA : OK;
    if (has_fault(chip, SILENT_SUCCESS))
        result = 0;
    if (has_fault(chip, SUCCESS_READS_HOT))
        result = HT;
    reply(chip, result, &plan);
    if (!has_fault(chip, RESULT_NEVER_COMES))
        chip->ram.ready_us = chip->now_us;
}

/* TI does not say what a burn leaves when its power fails. */
static enum remains remains_of_cut(const struct chip *chip)
{
    bool own = browns_out(chip);

    if (own ? has_fault(chip, BURN_CUT_BLANK) : shows(chip, CUT_LEAVES_BLANK))
        return REMAINS_BLANK;
    if (own ? has_fault(chip, BURN_CUT_COMPLETE) : shows(chip, CUT_LEAVES_COMPLETE))
        return REMAINS_COMPLETE;
    if (own ? has_fault(chip, BURN_CUT_PARTIAL) : shows(chip, CUT_LEAVES_PARTIAL))
        return REMAINS_PARTIAL;
    return REMAINS_BAD_SIGNATURE;
}

void sim_bq769x2_cut_burn(struct chip *chip)
{
    struct plan plan;

    stop_timer(chip, TIMER_BURN);
    make_plan(chip, &plan);
    store(chip, &plan, remains_of_cut(chip));
}

/* There is no upper limit on the voltage for these. */
bool sim_bq769x2_may_burn_in_background(const struct chip *chip)
{
    return chip->ram.manufacturing & OTPW_EN && !(condition_flags(chip, &chip->ram.readings) & ~HV);
}

bool sim_bq769x2_manu_data_waits(const struct chip *chip)
{
    return chip->ram.manufacturing & OTPW_EN && !chip->ram.config_update &&
           manu_data_to_burn(chip) > 0;
}

void sim_bq769x2_start_manu_data(struct chip *chip)
{
    if (sim_bq769x2_manu_data_waits(chip) && sim_bq769x2_may_burn_in_background(chip) &&
        !is_pending(chip, TIMER_MANU_DATA))
        start_timer(chip, TIMER_MANU_DATA,
                    shows(chip, SLOW_MANU_DATA) ? SECONDS(5) / BLOCK_SIZE : BACKGROUND_BYTE_US);
}

void sim_bq769x2_burn_manu_data_byte(struct chip *chip)
{
    size_t at = 0;

    if (!sim_bq769x2_manu_data_waits(chip))
        return;
    while (chip->ram.manu_data[at] == chip->otp.manu_data[at])
        at++;
    chip->otp.manu_data[at] = chip->ram.manu_data[at];

    if (!chip->ram.is_fixture_driven && !chip->burn_sent)
        violate_unless_excused(chip, BACKGROUND_BURN);
    if (shows(chip, MANU_DATA_USES_SIGNATURE) && manu_data_to_burn(chip) == 0)
        sign(chip, chip->otp.bad_signature);
    sim_bq769x2_start_manu_data(chip);
}
