#include "lib/bq7961x/causes.h"

const struct otp_cause bq7961x_cause_chain_too_short = {
    "chain_too_short", OTP_VERDICT_ERROR, true,
    "Insert the board again and run it. If the error repeats, check the daisy chain."};
const struct otp_cause bq7961x_cause_chain_too_long = {
    "chain_too_long", OTP_VERDICT_FAIL, false, "Check that the board belongs to this work order."};
const struct otp_cause bq7961x_cause_test_mode = {
    "test_mode", OTP_VERDICT_FAIL, false,
    "Set the board aside. Its chip is in a factory test mode."};
const struct otp_cause bq7961x_cause_power_fault = {
    "power_fault", OTP_VERDICT_FAIL, false,
    "Set the board aside. Ask an engineer to check the parts around the chip's regulators."};
const struct otp_cause bq7961x_cause_factory_otp_fault = {
    "factory_otp_fault", OTP_VERDICT_FAIL, false,
    "Scrap the chip. TI's own part of its OTP is damaged."};
const struct otp_cause bq7961x_cause_otp_load_error = {"otp_load_error", OTP_VERDICT_FAIL, false,
                                                       "Scrap the chip. Its OTP has bad bits."};
const struct otp_cause bq7961x_cause_page_spoilt = {
    "page_spoilt", OTP_VERDICT_FAIL, false,
    "Set the board aside. An engineer can start a rework job for it, which uses OTP page 2."};
const struct otp_cause bq7961x_cause_no_free_page = {"no_free_page", OTP_VERDICT_FAIL, false,
                                                     "Scrap the chip. Its last OTP page is used."};
const struct otp_cause bq7961x_cause_crc_mismatch = {
    "crc_mismatch", OTP_VERDICT_FAIL, false,
    "This chip was not burnt. Run the board again. If the result is the same, set the board "
    "aside."};
const struct otp_cause bq7961x_cause_unlock_refused = {
    "unlock_refused", OTP_VERDICT_FAIL, false,
    "This chip was not burnt. Run the board again. If the result is the same, set the board "
    "aside."};
const struct otp_cause bq7961x_cause_prog_go_lost = {
    "prog_go_lost", OTP_VERDICT_ERROR, true,
    "The OTP page is still free. Insert the board again and run it."};
const struct otp_cause bq7961x_cause_voltage_test_failed = {
    "voltage_test_failed", OTP_VERDICT_ERROR, true,
    "The OTP page is still free. Check the supply, then run the board again."};
const struct otp_cause bq7961x_cause_burn_too_hot = {"burn_too_hot", OTP_VERDICT_ERROR, false,
                                                     "Let the board cool, then run it again."};
const struct otp_cause bq7961x_cause_prog_error = {
    "prog_error", OTP_VERDICT_FAIL, false,
    "Nothing new was burnt. Run the board again. If the result is the same, set the board aside."};
const struct otp_cause bq7961x_cause_burn_undervoltage = {
    "burn_undervoltage", OTP_VERDICT_FAIL, true,
    "The OTP page cannot be used again. Ask an engineer to check the supply. If this was page 1, "
    "the engineer can start a rework job."};
const struct otp_cause bq7961x_cause_burn_overvoltage = {
    "burn_overvoltage", OTP_VERDICT_FAIL, true,
    "Scrap the chip. Ask an engineer to check the supply."};

const struct otp_cause *const bq7961x_causes[] = {
    &bq7961x_cause_chain_too_short,
    &bq7961x_cause_chain_too_long,
    &bq7961x_cause_test_mode,
    &bq7961x_cause_power_fault,
    &bq7961x_cause_factory_otp_fault,
    &bq7961x_cause_otp_load_error,
    &bq7961x_cause_page_spoilt,
    &bq7961x_cause_no_free_page,
    &bq7961x_cause_crc_mismatch,
    &bq7961x_cause_unlock_refused,
    &bq7961x_cause_prog_go_lost,
    &bq7961x_cause_voltage_test_failed,
    &bq7961x_cause_burn_too_hot,
    &bq7961x_cause_prog_error,
    &bq7961x_cause_burn_undervoltage,
    &bq7961x_cause_burn_overvoltage,
    NULL,
};
