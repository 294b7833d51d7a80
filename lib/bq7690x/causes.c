#include "lib/bq7690x/causes.h"

const struct otp_cause bq7690x_cause_configured = {
    "configured", OTP_VERDICT_PASS, false,
    "Take the board out. Its settings were lost at power-off. The pack must load them at each "
    "start."};
const struct otp_cause bq7690x_cause_tested = {"tested", OTP_VERDICT_PASS, false,
                                               "Take the board out. It was only measured."};
const struct otp_cause bq7690x_cause_chip_sealed = {
    "chip_sealed", OTP_VERDICT_FAIL, false,
    "Set the board aside. Its chip starts sealed, with other keys."};
const struct otp_cause bq7690x_cause_cell_voltage = {
    "cell_voltage", OTP_VERDICT_FAIL, false,
    "Check that cell's contact, filter and solder joints."};
const struct otp_cause bq7690x_cause_cell_spread = {
    "cell_spread", OTP_VERDICT_FAIL, false,
    "Check the contacts, filters and solder joints of the two cells."};
const struct otp_cause bq7690x_cause_stack_voltage = {
    "stack_voltage", OTP_VERDICT_FAIL, false,
    "Check the fixture's supply, and the board's path to the top cell input."};
const struct otp_cause bq7690x_cause_stray_current = {
    "stray_current", OTP_VERDICT_FAIL, false,
    "Check the sense resistor and its filter. Look for a leakage current."};
const struct otp_cause bq7690x_cause_fet_test_failed = {
    "fet_test_failed", OTP_VERDICT_FAIL, false,
    "Check the FET drivers. Check that the recipe's protections do not trip on the fixture."};
const struct otp_cause bq7690x_cause_balancing_test_failed = {
    "balancing_test_failed", OTP_VERDICT_FAIL, false,
    "Check the recipe's balancing limits. If they are right, set the board aside."};
const struct otp_cause bq7690x_cause_seal_failed = {
    "seal_failed", OTP_VERDICT_FAIL, false,
    "Set the board aside. Its chip does not seal or unseal as the recipe requires."};

const struct otp_cause *const bq7690x_causes[] = {
    &bq7690x_cause_configured,
    &bq7690x_cause_tested,
    &bq7690x_cause_chip_sealed,
    &bq7690x_cause_cell_voltage,
    &bq7690x_cause_cell_spread,
    &bq7690x_cause_stack_voltage,
    &bq7690x_cause_stray_current,
    &bq7690x_cause_fet_test_failed,
    &bq7690x_cause_balancing_test_failed,
    &bq7690x_cause_seal_failed,
    NULL,
};
