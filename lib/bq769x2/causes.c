#include "lib/bq769x2/causes.h"

const struct otp_cause bq769x2_cause_programmed_unverified = {
    "programmed_unverified", OTP_VERDICT_PASS, false,
    "Take the board out. The record names the bits that could not be read back."};
const struct otp_cause bq769x2_cause_wrong_variant = {
    "wrong_variant", OTP_VERDICT_FAIL, false,
    "Check the chip's orderable part number against the recipe's variant."};
const struct otp_cause bq769x2_cause_permanent_fail = {
    "permanent_fail", OTP_VERDICT_FAIL, false,
    "Set the board aside. Its chip reports a permanent fault or a blown fuse."};
const struct otp_cause bq769x2_cause_otp_corrupt = {
    "otp_corrupt", OTP_VERDICT_FAIL, false,
    "Scrap the chip. Its OTP signature is wrong, so it uses default settings."};
const struct otp_cause bq769x2_cause_keys_refused = {
    "keys_refused", OTP_VERDICT_FAIL, false,
    "Set the board aside. Its chip is sealed with other keys, or is permanently sealed."};
const struct otp_cause bq769x2_cause_chip_locked = {
    "chip_locked", OTP_VERDICT_FAIL, false,
    "Set the board aside. Its chip holds other settings, and can never be reworked."};
const struct otp_cause bq769x2_cause_chip_armed = {
    "chip_armed", OTP_VERDICT_FAIL, false,
    "Set the board aside. Its chip holds other settings, and the programming supply would destroy "
    "the board."};
const struct otp_cause bq769x2_cause_may_be_armed = {
    "may_be_armed", OTP_VERDICT_ERROR, false,
    "Use a slot with a pack-voltage relay. Never power this board at 10 to 12 V."};
const struct otp_cause bq769x2_cause_unsafe_rework = {
    "unsafe_rework", OTP_VERDICT_FAIL, false,
    "Rework the board with a recipe that names every field."};
const struct otp_cause bq769x2_cause_config_update_refused = {
    "config_update_refused", OTP_VERDICT_FAIL, false,
    "Run the board again. If the result is the same, set the board aside."};
const struct otp_cause bq769x2_cause_otp_blocked = {
    "otp_blocked", OTP_VERDICT_ERROR, true,
    "Check the supply voltage and the temperature in the record. Then run the board again."};
const struct otp_cause bq769x2_cause_otp_locked = {
    "otp_locked", OTP_VERDICT_ERROR, false,
    "Run the board again. If the error repeats, show the board to an engineer."};
const struct otp_cause bq769x2_cause_no_signature_slot = {
    "no_signature_slot", OTP_VERDICT_FAIL, false,
    "Scrap the chip. All of its eight writes are used."};
const struct otp_cause bq769x2_cause_no_flips_left = {
    "no_flips_left", OTP_VERDICT_FAIL, false,
    "This recipe cannot be burnt into this chip. A bit would have to change a third time."};
const struct otp_cause bq769x2_cause_no_valid_result = {
    "no_valid_result", OTP_VERDICT_ERROR, false,
    "Run the board again. If the result is the same, set the board aside."};
const struct otp_cause bq769x2_cause_otp_write_refused = {
    "otp_write_refused", OTP_VERDICT_FAIL, false,
    "The chip is unchanged. Check the supply, then run the board again."};
const struct otp_cause bq769x2_cause_otp_write_lost = {
    "otp_write_lost", OTP_VERDICT_ERROR, true,
    "The chip is unchanged. Insert the board again and run it."};
const struct otp_cause bq769x2_cause_not_sealed = {
    "not_sealed", OTP_VERDICT_FAIL, false,
    "Set the board aside. Its chip does not protect its settings as the recipe requires."};
const struct otp_cause bq769x2_cause_shutdown_pending = {
    "shutdown_pending", OTP_VERDICT_ERROR, true,
    "Connect the chip's RST_SHUT pin to ground, then run the board again."};
const struct otp_cause bq769x2_cause_calibration_out_of_limits = {
    "calibration_out_of_limits", OTP_VERDICT_FAIL, false,
    "Check the contacts and run the board again. If the result is the same, send the board to "
    "repair."};
const struct otp_cause bq769x2_cause_calibration_check_failed = {
    "calibration_check_failed", OTP_VERDICT_FAIL, false,
    "Check the contacts and run the board again. If the result is the same, send the board to "
    "repair."};
const struct otp_cause bq769x2_cause_stored_calibration_wrong = {
    "stored_calibration_wrong", OTP_VERDICT_FAIL, false,
    "Set the board aside for an engineer. It is burnt, and does not measure right."};
const struct otp_cause bq769x2_cause_not_calibrated = {
    "not_calibrated", OTP_VERDICT_FAIL, false,
    "Set the board aside. Only a blank chip can be calibrated."};
const struct otp_cause bq769x2_cause_calibration_unproven = {
    "calibration_unproven", OTP_VERDICT_ERROR, false,
    "Test the board at the station that programmed it, or ask an engineer."};
const struct otp_cause bq769x2_cause_new_link_failed = {
    "new_link_failed", OTP_VERDICT_ERROR, true,
    "The chip is unchanged. Check the slot's contacts and the board's parts for the new bus."};

const struct otp_cause *const bq769x2_causes[] = {
    &bq769x2_cause_programmed_unverified,
    &bq769x2_cause_wrong_variant,
    &bq769x2_cause_permanent_fail,
    &bq769x2_cause_otp_corrupt,
    &bq769x2_cause_keys_refused,
    &bq769x2_cause_chip_locked,
    &bq769x2_cause_chip_armed,
    &bq769x2_cause_may_be_armed,
    &bq769x2_cause_unsafe_rework,
    &bq769x2_cause_config_update_refused,
    &bq769x2_cause_otp_blocked,
    &bq769x2_cause_otp_locked,
    &bq769x2_cause_no_signature_slot,
    &bq769x2_cause_no_flips_left,
    &bq769x2_cause_no_valid_result,
    &bq769x2_cause_otp_write_refused,
    &bq769x2_cause_otp_write_lost,
    &bq769x2_cause_not_sealed,
    &bq769x2_cause_shutdown_pending,
    &bq769x2_cause_calibration_out_of_limits,
    &bq769x2_cause_calibration_check_failed,
    &bq769x2_cause_stored_calibration_wrong,
    &bq769x2_cause_not_calibrated,
    &bq769x2_cause_calibration_unproven,
    &bq769x2_cause_new_link_failed,
    NULL,
};
