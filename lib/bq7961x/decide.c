/* What the OTP of each device means: before any burn, and after the last. */
#include <string.h>

#include "lib/base/text.h"
#include "lib/bq7961x/board.h"
#include "lib/bq7961x/family.h"
#include "lib/recipe/describe.h"

/* Ends the run with a message about one device. */
#define refuse(board, device, cause, format, ...)                                                  \
    (otp_run_end((board)->run, (cause), "Device %u " format, (device)->monitor.address,            \
                 ##__VA_ARGS__),                                                                   \
     bq7961x_fail_device((board), (device)))

static bool holds_image(const struct bq7961x_otp *otp, const uint8_t *image)
{
    return bq7961x_is_good(otp) && memcmp(otp->image, image, BQ7961X_IMAGE_SIZE) == 0;
}

/* TI leaves open whether a blank chip has CUSTLDERR, so that one does not count here. */
static bool check_health(struct bq7961x_board *board, struct bq7961x_device *device)
{
    const struct bq7961x_otp *otp = &device->monitor.otp;

    if (otp->faults & BQ7961X_GBLOVERR)
        return refuse(board, device, &bq7961x_cause_burn_overvoltage,
                      "has seen too high a voltage in a burn (FAULT_OTP 0x%02X).", otp->faults);
    if (otp->faults & (BQ7961X_FACTLDERR | BQ7961X_FACT_CRC))
        return refuse(board, device, &bq7961x_cause_factory_otp_fault,
                      "cannot load its factory trim (FAULT_OTP 0x%02X).", otp->faults);
    if (otp->faults & (BQ7961X_SEC_DET | BQ7961X_DED_DET) ||
        (otp->pages[0] | otp->pages[1]) & (BQ7961X_LOADWRN | BQ7961X_LOADERR))
        return refuse(board, device, &bq7961x_cause_otp_load_error,
                      "found bad bits as it loaded its OTP (FAULT_OTP 0x%02X, pages 0x%02X and "
                      "0x%02X).",
                      otp->faults, otp->pages[0], otp->pages[1]);
    if (otp->is_weak)
        return refuse(board, device, &bq7961x_cause_otp_load_error,
                      "loads its OTP, but has weak bits that fail the margin read (FAULT_OTP "
                      "0x%02X).",
                      otp->margin_faults);
    return true;
}

static bool fail_image(struct bq7961x_board *board, struct bq7961x_device *device,
                       const uint8_t *expected, const struct otp_cause *cause, const char *what)
{
    const struct bq7961x_otp *otp = &device->monitor.otp;
    int reg = bq7961x_report_mismatches(&device->monitor, expected, otp->image);

    if (reg < 0)
        return refuse(board, device, cause, "%s: pages 0x%02X and 0x%02X, FAULT_OTP 0x%02X.", what,
                      otp->pages[0], otp->pages[1], otp->faults);

    const struct otp_field *field = &bq7961x_part_of(&device->monitor)->fields[reg];
    return refuse(board, device, cause, "%s: %s is %s and should be %s.", what, field->key,
                  otp_value_phrase(field, otp->image[reg]).text,
                  otp_value_phrase(field, expected[reg]).text);
}

bool bq7961x_is_per_board(size_t reg)
{
    return reg >= BQ7961X_MAIN_ADC_CAL1 && reg < BQ7961X_CUST_MISC + BQ7961X_CUST_MISC_SIZE;
}

/* The history has the read-back of a chain's first device only. */
static bool is_on_record(const struct bq7961x_board *board, const struct bq7961x_device *device,
                         size_t reg)
{
    const struct otp_order *order = board->run->order;
    const json_t *recorded =
        json_object_get(order->history.readback, order->unit->recipe->part->fields[reg].key);

    return recorded && (device != board->devices ||
                        json_integer_value(recorded) == device->monitor.otp.image[reg]);
}

/* A page is a whole image, so a register that the recipe leaves out gets TI's default. */
static uint8_t unnamed_value(const struct bq7961x_board *board, const struct bq7961x_device *device,
                             size_t reg)
{
    const struct otp_order *order = board->run->order;
    const struct otp_part *part = order->unit->recipe->part;
    const struct bq7961x_otp *otp = &device->monitor.otp;
    bool as_found = part->fields[reg].flags & OTP_FIELD_COMPUTED;

    /* This default is only published for the parts with 16 cells. */
    if (reg == BQ7961X_ACTIVE_CELL)
        as_found = otp->image[reg] == part->cells - BQ7961X_FEWEST_CELLS;
    else if (bq7961x_is_per_board(reg))
        as_found |= order->mode == OTP_MODE_REWORK || is_on_record(board, device, reg);
    return as_found ? otp->image[reg] : (uint8_t)part->fields[reg].preset;
}

/* What the device should hold. In a chain the addresses count up from the first monitor's. */
static void make_image(const struct bq7961x_board *board, const struct bq7961x_device *device,
                       const uint8_t *unit_data, uint8_t *image)
{
    const struct otp_order *order = board->run->order;
    const struct otp_setting *settings = order->unit->settings;

    for (size_t reg = 0; reg < BQ7961X_IMAGE_SIZE; reg++)
        image[reg] =
            settings[reg].set ? (uint8_t)settings[reg].value : unnamed_value(board, device, reg);
    if (settings[BQ7961X_DIR0_ADDR_OTP].set)
        image[BQ7961X_DIR0_ADDR_OTP] += (uint8_t)(device - board->devices);
    else if (device->monitor.in_chain)
        image[BQ7961X_DIR0_ADDR_OTP] = device->monitor.address;
    if (order->unit->has_data)
        memcpy(image + BQ7961X_CUST_MISC, unit_data, BQ7961X_CUST_MISC_SIZE);
    bq7961x_append_crc(image, BQ7961X_CUST_CRC);
}

static bool check_owner(struct bq7961x_board *board, struct bq7961x_device *device,
                        enum otp_owner *owner)
{
    const struct otp_unit *unit = board->run->order->unit;
    char serial[OTP_SERIAL_LIMIT + 1];

    *owner = otp_unit_data_owner(unit, device->monitor.otp.image + BQ7961X_CUST_MISC, serial);
    if (*owner == OTP_OWNER_OTHER)
        return refuse(board, device, &otp_cause_wrong_serial,
                      "holds the serial \"%s\" in CUST_MISC.", serial);
    if (*owner == OTP_OWNER_DAMAGED)
        return refuse(board, device, &otp_cause_unit_data_damaged,
                      "holds data in CUST_MISC that does not fit the recipe's layout.");
    return true;
}

/* The die id tells two boards with one label apart, also where CUST_MISC has no serial. */
static bool check_die(struct bq7961x_board *board, struct bq7961x_device *device)
{
    const struct otp_order *order = board->run->order;
    const json_t *recorded = json_object_get(order->history.identity, "die_id");
    json_auto_t *found = otp_json_hex(device->monitor.die_id, BQ7961X_DIE_ID_SIZE);

    if (!recorded || json_equal(recorded, found) || order->mode == OTP_MODE_REWORK)
        return true;
    return refuse(board, device, &otp_cause_duplicate_serial,
                  "has the die id %s, but the serial \"%s\" is on record with %s.",
                  json_string_value(found), order->unit->serial, json_string_value(recorded));
}

static bool check_blank(struct bq7961x_board *board, struct bq7961x_device *device,
                        const uint8_t *expected)
{
    const struct otp_order *order = board->run->order;

    if (order->history.programmed && order->mode != OTP_MODE_REWORK)
        return refuse(board, device, &otp_cause_duplicate_serial,
                      "is blank, but the serial \"%s\" is on record as programmed.",
                      order->unit->serial);
    /* A burn of TI's defaults would only use up one of the two pages. */
    if (board->chain.count == 1 && order->open_intents == 0 &&
        memcmp(device->monitor.otp.image, expected, BQ7961X_IMAGE_SIZE) == 0) {
        device->cause = &otp_cause_nothing_to_burn;
        return true;
    }
    if (order->mode == OTP_MODE_VERIFY || order->open_intents > 0)
        return fail_image(board, device, expected, &otp_cause_not_programmed, "is blank");
    device->page = 1;
    return true;
}

static bool check_used(struct bq7961x_board *board, struct bq7961x_device *device,
                       const uint8_t *expected)
{
    const struct otp_order *order = board->run->order;
    const struct bq7961x_otp *otp = &device->monitor.otp;
    bool is_rework = order->mode == OTP_MODE_REWORK && order->open_intents == 0;

    if (bq7961x_top_page(otp) == 2 && (is_rework || !bq7961x_is_good(otp)))
        return fail_image(board, device, expected, &bq7961x_cause_no_free_page, "has used page 2");
    if (is_rework) {
        device->page = 2;
        return true;
    }
    if (!bq7961x_is_good(otp))
        return refuse(board, device, &bq7961x_cause_page_spoilt,
                      "has a failed burn in page 1 (OTP_CUST1_STAT 0x%02X, FAULT_OTP 0x%02X).",
                      otp->pages[0], otp->faults);
    return fail_image(board, device, expected, &otp_cause_other_image, "holds other settings");
}

static bool decide_device(struct bq7961x_board *board, struct bq7961x_device *device)
{
    const struct otp_order *order = board->run->order;
    const struct bq7961x_otp *otp = &device->monitor.otp;
    bool is_blank = bq7961x_top_page(otp) == 0;
    uint8_t expected[BQ7961X_IMAGE_SIZE];
    enum otp_owner owner;

    device->holds = is_blank ? OTP_HOLDS_BLANK : OTP_HOLDS_OTHER;
    if (!check_health(board, device) || !check_owner(board, device, &owner))
        return false;

    /* Its own data may be of another day or lot. */
    make_image(board, device,
               owner == OTP_OWNER_NOBODY ? order->unit->data : otp->image + BQ7961X_CUST_MISC,
               expected);
    if (!holds_image(otp, expected)) {
        make_image(board, device, order->unit->data, device->target);
        return is_blank ? check_blank(board, device, expected)
                        : check_used(board, device, expected);
    }

    memcpy(device->target, expected, BQ7961X_IMAGE_SIZE);
    if (device == board->devices && !check_die(board, device))
        return false;
    device->holds = OTP_HOLDS_PROGRAMMED;
    /* Boards may have been swapped while the station was down. */
    if (order->open_intents > 0 && owner != OTP_OWNER_THIS)
        return refuse(board, device, &otp_cause_interrupted,
                      "holds this recipe, but no serial that shows it to be the same board.");
    if (order->open_intents > 0)
        device->cause = &otp_cause_programmed;
    else
        device->cause =
            order->mode == OTP_MODE_VERIFY ? &otp_cause_verified : &otp_cause_already_programmed;
    return true;
}

/* Gives every device its own outcome. The run's is that of the first one that fails. */
static bool check_each(struct bq7961x_board *board,
                       bool (*check)(struct bq7961x_board *, struct bq7961x_device *))
{
    const struct otp_cause *cause = NULL;
    otp_autofree char *message = NULL;
    struct bq7961x_device *device;

    bq7961x_each_device (device, board) {
        if (!check(board, device) && !cause) {
            cause = board->run->cause;
            message = otp_strdup(otp_run_message(board->run));
        }
        otp_run_resume(board->run);
    }
    return !cause || otp_run_fail(board->run, cause, "%s", message);
}

bool bq7961x_decide(struct bq7961x_board *board)
{
    const struct bq7961x_device *device;

    if (!check_each(board, decide_device))
        return false;
    bq7961x_each_device (device, board) {
        if (device->page > 0)
            return true;
    }
    return otp_run_pass(board->run, board->devices[0].cause, "%s",
                        board->devices[0].cause == &otp_cause_nothing_to_burn
                            ? "The chip is blank, and the recipe asks for nothing else."
                            : "Every device reloaded from OTP and holds this recipe.");
}

static bool explain_error(struct bq7961x_board *board, struct bq7961x_device *device, bool is_free)
{
    static const struct {
        uint8_t flag;
        const struct otp_cause *cause;
        const char *what;
    } errors[] = {
        {BQ7961X_OVERR, &bq7961x_cause_burn_overvoltage, "saw too high a voltage in its burn"},
        {BQ7961X_UVERR, &bq7961x_cause_burn_undervoltage, "saw too low a voltage in its burn"},
        {BQ7961X_OTERR, &bq7961x_cause_burn_too_hot, "was too hot to start its burn"},
        {BQ7961X_SUVERR, &bq7961x_cause_voltage_test_failed, "found LDOIN too low for a burn"},
        {BQ7961X_SOVERR, &bq7961x_cause_voltage_test_failed, "found LDOIN too high for a burn"},
        {BQ7961X_PROGERR, &bq7961x_cause_prog_error, "refused its burn"},
    };
    size_t i = 0;

    while (!(device->status & errors[i].flag))
        i++;

    /* The advice of the others counts on a free page. */
    const struct otp_cause *cause = errors[i].cause;
    if (!is_free && !(errors[i].flag & (BQ7961X_OVERR | BQ7961X_UVERR)))
        cause = device->page == 1 ? &bq7961x_cause_page_spoilt : &bq7961x_cause_no_free_page;
    return refuse(board, device, cause, "%s (OTP_PROG_STAT 0x%02X). Page %u is %s.", errors[i].what,
                  (unsigned)device->status, device->page, is_free ? "still free" : "used up");
}

/* The chip's own result only explains a failure. What it reloaded decides. */
static bool verify_burn(struct bq7961x_board *board, struct bq7961x_device *device)
{
    const struct bq7961x_otp *otp = &device->monitor.otp;
    bool is_free = bq7961x_top_page(otp) < device->page;
    bool has_error = device->status != BQ7961X_NO_STATUS && device->status & BQ7961X_BURN_ERRORS;

    if (has_error)
        return explain_error(board, device, is_free);
    if (is_free && device->status == BQ7961X_DONE)
        return refuse(board, device, &otp_cause_burn_not_stored,
                      "reported DONE, but page %u is still blank after a loss of power.",
                      device->page);
    if (is_free)
        return refuse(board, device, &bq7961x_cause_prog_go_lost,
                      "did not start its burn, and page %u is still free. PROG_GO is never sent "
                      "twice in one attempt.",
                      device->page);
    if (!check_health(board, device))
        return false;
    /* This counts against the slot: a supply that fails in one burn would spoil the next too. */
    if (!(otp->pages[device->page - 1] & BQ7961X_PROGOK))
        return refuse(board, device, &bq7961x_cause_burn_undervoltage,
                      "did not finish its burn, as after a loss of power. Page %u is used up "
                      "(status 0x%02X).",
                      device->page, otp->pages[device->page - 1]);
    if (!holds_image(otp, device->target))
        return fail_image(board, device, device->target, &otp_cause_verify_mismatch,
                          "reloaded wrongly after its burn");
    device->holds = OTP_HOLDS_PROGRAMMED;
    device->cause = &otp_cause_programmed;
    return true;
}

static bool verify_device(struct bq7961x_board *board, struct bq7961x_device *device)
{
    const struct bq7961x_otp *otp = &device->monitor.otp;

    if (device->page == 0 && holds_image(otp, device->target) && !otp->is_weak)
        return true;
    device->holds = bq7961x_top_page(otp) == 0 ? OTP_HOLDS_BLANK : OTP_HOLDS_OTHER;
    if (device->page == 0)
        return check_health(board, device) &&
               fail_image(board, device, device->target, &otp_cause_verify_mismatch,
                          "no longer reads as it did");
    return !device->burn_sent || verify_burn(board, device);
}

bool bq7961x_verify(struct bq7961x_board *board)
{
    return check_each(board, verify_device);
}
