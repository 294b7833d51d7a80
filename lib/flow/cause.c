#include "lib/flow/cause.h"

#include "lib/base/text.h"

static const char *const verdict_names[] = {"pass", "fail", "error", "aborted"};

const char *otp_verdict_name(enum otp_verdict verdict)
{
    return verdict_names[verdict];
}

bool otp_verdict_parse(const char *name, enum otp_verdict *verdict)
{
    int index = otp_name_index(verdict_names, OTP_COUNT(verdict_names), name);

    if (index >= 0)
        *verdict = (enum otp_verdict)index;
    return index >= 0;
}

const struct otp_cause otp_cause_programmed = {"programmed", OTP_VERDICT_PASS, false,
                                               "Take the board out."};
const struct otp_cause otp_cause_already_programmed = {
    "already_programmed", OTP_VERDICT_PASS, false, "Take the board out. It needed no burn."};
const struct otp_cause otp_cause_nothing_to_burn = {
    "nothing_to_burn", OTP_VERDICT_PASS, false,
    "Take the board out. Its recipe equals a blank chip."};
const struct otp_cause otp_cause_verified = {"verified", OTP_VERDICT_PASS, false,
                                             "Take the board out."};
const struct otp_cause otp_cause_dry_run_ok = {
    "dry_run_ok", OTP_VERDICT_PASS, false,
    "The board is ready to be programmed. Nothing was burnt."};
const struct otp_cause otp_cause_chip_found = {"chip_found", OTP_VERDICT_PASS, false,
                                               "The slot can communicate with the chip."};
const struct otp_cause otp_cause_no_answer = {
    "no_answer", OTP_VERDICT_ERROR, true,
    "Insert the board again and run it. If the error repeats, check the supply, the contacts and "
    "the chip's variant."};
const struct otp_cause otp_cause_powered_when_off = {
    "powered_when_off", OTP_VERDICT_ERROR, true,
    "Take the board out and disconnect its cells. Check the slot for a welded relay, crossed "
    "wiring or pull-ups that power the board."};
const struct otp_cause otp_cause_no_reload = {
    "no_reload", OTP_VERDICT_ERROR, true,
    "Check that the board discharges while the relay is open, or increase power_off_ms. Then run "
    "the board again."};
const struct otp_cause otp_cause_bus_error = {"bus_error", OTP_VERDICT_ERROR, true,
                                              "Insert the board again and run it. If the error "
                                              "repeats, check the bus wiring and its pull-ups."};
const struct otp_cause otp_cause_bus_stuck = {
    "bus_stuck", OTP_VERDICT_ERROR, true,
    "Look for a short circuit on the bus lines of the board and of the slot."};
const struct otp_cause otp_cause_adapter_fault = {
    "adapter_fault", OTP_VERDICT_ERROR, true,
    "Check that the slot's bus adapter is connected and has its driver."};
const struct otp_cause otp_cause_line_fault = {"line_fault", OTP_VERDICT_ERROR, true,
                                               "Check that the slot's GPIO chip is connected."};
const struct otp_cause otp_cause_chip_timeout = {
    "chip_timeout", OTP_VERDICT_ERROR, false,
    "Run the board again. If the result is the same, set the board aside."};
const struct otp_cause otp_cause_chip_reset = {
    "chip_reset", OTP_VERDICT_ERROR, true,
    "Check the supply and the contacts, then run the board again."};
const struct otp_cause otp_cause_low_voltage = {
    "low_voltage", OTP_VERDICT_ERROR, true,
    "Check the supply and the contact to the top cell input, then run the board again."};
const struct otp_cause otp_cause_high_voltage = {
    "high_voltage", OTP_VERDICT_ERROR, true,
    "Check the supply. Check that no cells are attached. Then run the board again."};
const struct otp_cause otp_cause_too_hot = {"too_hot", OTP_VERDICT_ERROR, false,
                                            "Let the board cool, then run it again."};
const struct otp_cause otp_cause_too_cold = {"too_cold", OTP_VERDICT_ERROR, false,
                                             "Let the board warm up, then run it again."};
const struct otp_cause otp_cause_wrong_part = {"wrong_part", OTP_VERDICT_FAIL, false,
                                               "Check that the board belongs to this work order."};
const struct otp_cause otp_cause_wrong_serial = {
    "wrong_serial", OTP_VERDICT_FAIL, false,
    "Set the board aside. Its label and its chip have different serials."};
const struct otp_cause otp_cause_duplicate_serial = {
    "duplicate_serial", OTP_VERDICT_FAIL, false,
    "Set the board aside. Another board may have the same label."};
const struct otp_cause otp_cause_unit_data_damaged = {
    "unit_data_damaged", OTP_VERDICT_FAIL, false,
    "Set the board aside. Its per-unit data cannot be rewritten."};
const struct otp_cause otp_cause_other_image = {
    "other_image", OTP_VERDICT_FAIL, false,
    "Set the board aside. An engineer can start a rework job for it."};
const struct otp_cause otp_cause_not_programmed = {"not_programmed", OTP_VERDICT_FAIL, false,
                                                   "The board is blank. Send it to be programmed."};
const struct otp_cause otp_cause_write_mismatch = {
    "write_mismatch", OTP_VERDICT_FAIL, false,
    "Run the board again. If the result is the same, set the board aside."};
const struct otp_cause otp_cause_verify_mismatch = {"verify_mismatch", OTP_VERDICT_FAIL, false,
                                                    "Set the board aside for an engineer."};
const struct otp_cause otp_cause_burn_not_stored = {
    "burn_not_stored", OTP_VERDICT_FAIL, false,
    "Set the board aside. Ask an engineer to check the chip's supply path."};
const struct otp_cause otp_cause_burned_not_verified = {
    "burned_not_verified", OTP_VERDICT_ERROR, false,
    "Set the board aside. It may be burnt, and is not verified. Run it again to learn its state."};
const struct otp_cause otp_cause_wrong_bus = {"wrong_bus", OTP_VERDICT_ERROR, false,
                                              "Use a slot that is wired for this chip family."};
const struct otp_cause otp_cause_storage_failed = {
    "storage_failed", OTP_VERDICT_ERROR, false,
    "Ask an engineer to check the station's disk. Then run the board again."};
const struct otp_cause otp_cause_interrupted = {"interrupted", OTP_VERDICT_ERROR, false,
                                                "Run the board again."};
const struct otp_cause otp_cause_board_removed = {
    "board_removed", OTP_VERDICT_ABORTED, false,
    "Insert the board and load it again. Leave it in the slot until the verdict shows."};
const struct otp_cause otp_cause_cancelled = {"cancelled", OTP_VERDICT_ABORTED, false,
                                              "Take the board out. Nothing was burnt."};
const struct otp_cause otp_cause_slot_disabled = {
    "slot_disabled", OTP_VERDICT_ABORTED, false,
    "Run the board again in another slot. Nothing was burnt."};
const struct otp_cause otp_cause_serial_held = {"serial_held", OTP_VERDICT_ABORTED, false,
                                                "Give the board to quality. Nothing was burnt."};
const struct otp_cause otp_cause_station_stopping = {
    "station_stopping", OTP_VERDICT_ABORTED, false,
    "Wait until the station has restarted. Then run the board again."};
const struct otp_cause otp_cause_second_master = {
    "second_master", OTP_VERDICT_ERROR, true,
    "Hold the board's microcontroller in reset with the slot's hold line, then run the board "
    "again."};
const struct otp_cause otp_cause_took_too_long = {
    "took_too_long", OTP_VERDICT_ERROR, true,
    "Check the bus and the supply of the slot, then run the board again."};
const struct otp_cause otp_cause_bad_cell_tap = {
    "bad_cell_tap", OTP_VERDICT_FAIL, false,
    "Check the contacts and run the board again. If the result is the same, send the board to "
    "repair."};
const struct otp_cause otp_cause_stack_mismatch = {
    "stack_mismatch", OTP_VERDICT_ERROR, true,
    "Check the resistor ladder and the contact to the top cell input, then run the board again."};
const struct otp_cause otp_cause_no_instrument = {
    "no_instrument", OTP_VERDICT_ERROR, false,
    "Use a slot that has the instruments for this recipe's calibration."};
const struct otp_cause otp_cause_instrument_overdue = {
    "instrument_overdue", OTP_VERDICT_ERROR, false,
    "Use another slot. Ask an engineer to have the instrument calibrated."};
const struct otp_cause otp_cause_instrument_limit = {
    "instrument_limit", OTP_VERDICT_ERROR, false,
    "Ask an engineer to compare the recipe's calibration with the instrument's limits."};
const struct otp_cause otp_cause_reference_too_coarse = {
    "reference_too_coarse", OTP_VERDICT_ERROR, false,
    "Use a slot with a better meter, or ask an engineer to check the recipe's limits."};
const struct otp_cause otp_cause_instrument_failed = {
    "instrument_failed", OTP_VERDICT_ERROR, true,
    "Check the instrument, its connection and the contacts, then run the board again."};
const struct otp_cause otp_cause_unsteady_reading = {
    "unsteady_reading", OTP_VERDICT_ERROR, true,
    "Check the contacts and the instruments, then run the board again."};

const struct otp_cause *const otp_common_causes[] = {
    &otp_cause_programmed,         &otp_cause_already_programmed,  &otp_cause_nothing_to_burn,
    &otp_cause_verified,           &otp_cause_dry_run_ok,          &otp_cause_chip_found,
    &otp_cause_no_answer,          &otp_cause_powered_when_off,    &otp_cause_no_reload,
    &otp_cause_bus_error,          &otp_cause_bus_stuck,           &otp_cause_adapter_fault,
    &otp_cause_line_fault,         &otp_cause_chip_timeout,        &otp_cause_chip_reset,
    &otp_cause_low_voltage,        &otp_cause_high_voltage,        &otp_cause_too_hot,
    &otp_cause_too_cold,           &otp_cause_wrong_part,          &otp_cause_wrong_serial,
    &otp_cause_duplicate_serial,   &otp_cause_unit_data_damaged,   &otp_cause_other_image,
    &otp_cause_not_programmed,     &otp_cause_write_mismatch,      &otp_cause_verify_mismatch,
    &otp_cause_burn_not_stored,    &otp_cause_burned_not_verified, &otp_cause_wrong_bus,
    &otp_cause_storage_failed,     &otp_cause_interrupted,         &otp_cause_board_removed,
    &otp_cause_cancelled,          &otp_cause_slot_disabled,       &otp_cause_station_stopping,
    &otp_cause_serial_held,        &otp_cause_second_master,       &otp_cause_took_too_long,
    &otp_cause_bad_cell_tap,       &otp_cause_stack_mismatch,      &otp_cause_no_instrument,
    &otp_cause_instrument_overdue, &otp_cause_instrument_limit,    &otp_cause_reference_too_coarse,
    &otp_cause_instrument_failed,  &otp_cause_unsteady_reading,    NULL,
};
