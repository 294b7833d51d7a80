#include "lib/bq7961x/board.h"

#include "lib/base/text.h"

void bq7961x_board_clear(struct bq7961x_board *board)
{
    struct bq7961x_chain *chain = &board->chain;

    for (unsigned i = 0; i < chain->count; i++) {
        board->devices[i] = (struct bq7961x_device){
            .monitor = {.link = &chain->link,
                        .address = bq7961x_address(chain, i),
                        .in_chain = chain->count > 1 || chain->bridge},
            .status = BQ7961X_NO_STATUS,
        };
    }
}

bool bq7961x_fail_device(struct bq7961x_board *board, struct bq7961x_device *device)
{
    device->cause = board->run->cause;
    return false;
}

static json_t *identity_of(const struct bq7961x_monitor *monitor)
{
    const struct otp_part *part = bq7961x_part_of(monitor);
    const uint8_t *crc = monitor->otp.image + BQ7961X_CUST_CRC;
    json_t *identity = json_object();

    if (monitor->is_identified)
        json_object_update_new(
            identity, json_pack("{ss* so so so}", "part", part ? part->name : NULL, "part_id",
                                json_sprintf("0x%02X", monitor->part_id), "silicon",
                                json_sprintf("0x%02X", monitor->die_id[0]), "die_id",
                                otp_json_hex(monitor->die_id, BQ7961X_DIE_ID_SIZE)));
    if (monitor->is_otp_read)
        json_object_update_new(
            identity, json_pack("{si so}", "page", (int)bq7961x_top_page(&monitor->otp),
                                "customer_crc", json_sprintf("0x%02X%02X", crc[0], crc[1])));
    return identity;
}

static json_t *readback_of(const struct bq7961x_monitor *monitor)
{
    const struct otp_part *part = bq7961x_part_of(monitor);
    json_t *readback = json_object();

    for (size_t reg = 0; monitor->is_otp_read && reg < BQ7961X_IMAGE_SIZE; reg++)
        json_object_set_new(readback, part->fields[reg].key, json_integer(monitor->otp.image[reg]));
    return readback;
}

static void report_raw(const struct bq7961x_monitor *monitor, const char *name, int value)
{
    otp_autofree char *label = bq7961x_label(monitor, name);

    otp_run_raw_result(monitor->link->run, label, value);
}

static json_t *describe(const struct bq7961x_device *device)
{
    const struct bq7961x_monitor *monitor = &device->monitor;
    json_t *manu_data = NULL;

    if (device->status != BQ7961X_NO_STATUS)
        report_raw(monitor, "OTP_PROG_STAT", device->status);
    if (monitor->is_otp_read) {
        report_raw(monitor, "OTP_CUST1_STAT", monitor->otp.pages[0]);
        report_raw(monitor, "OTP_CUST2_STAT", monitor->otp.pages[1]);
        report_raw(monitor, "FAULT_OTP", monitor->otp.faults);
        if (monitor->otp.is_margin_read)
            report_raw(monitor, "FAULT_OTP with margin", monitor->otp.margin_faults);
        manu_data = otp_json_hex(monitor->otp.image + BQ7961X_CUST_MISC, BQ7961X_CUST_MISC_SIZE);
    }
    return json_pack("{si ss ss? si so so so?}", "address", monitor->address, "otp",
                     otp_holds_name(device->holds), "code",
                     device->cause ? device->cause->code : NULL, "burns", device->burn_sent,
                     "identity", identity_of(monitor), "readback", readback_of(monitor),
                     "manu_data", manu_data);
}

static enum otp_holds combined_holds(struct bq7961x_board *board)
{
    enum otp_holds holds = board->devices[0].holds;
    const struct bq7961x_device *device;

    bq7961x_each_device (device, board) {
        if (device->holds == OTP_HOLDS_UNKNOWN)
            return OTP_HOLDS_UNKNOWN;
        if (device->holds != holds)
            holds = OTP_HOLDS_OTHER;
    }
    return holds;
}

void bq7961x_report(struct bq7961x_board *board)
{
    json_t *report = board->run->report;
    json_auto_t *devices = json_array();
    const struct bq7961x_device *device;

    bq7961x_each_device (device, board)
        json_array_append_new(devices, describe(device));

    json_t *first = json_array_get(devices, 0);
    json_object_update(json_object_get(report, "identity"), json_object_get(first, "identity"));
    json_object_set(report, "readback", json_object_get(first, "readback"));
    json_object_set(report, "manu_data", json_object_get(first, "manu_data"));
    if (board->devices[0].monitor.in_chain)
        json_object_set(report, "devices", devices);
    board->run->holds = combined_holds(board);
}
