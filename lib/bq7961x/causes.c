#include "lib/bq7961x/causes.h"

const struct otp_cause bq7961x_cause_chain_too_short = {
    "chain_too_short", OTP_VERDICT_ERROR, true,
    "Reseat the board and try again. If it repeats, check the daisy chain."};
const struct otp_cause bq7961x_cause_chain_too_long = {
    "chain_too_long", OTP_VERDICT_FAIL, false, "Check that the board belongs to this work order."};
const struct otp_cause bq7961x_cause_test_mode = {
    "test_mode", OTP_VERDICT_FAIL, false,
    "Set the board aside: its chip is in a factory test mode."};
const struct otp_cause bq7961x_cause_power_fault = {
    "power_fault", OTP_VERDICT_FAIL, false,
    "Set the board aside, and have the parts around the chip's regulators checked."};
const struct otp_cause bq7961x_cause_factory_otp_fault = {
    "factory_otp_fault", OTP_VERDICT_FAIL, false,
    "Scrap the chip: TI's own part of its OTP is damaged."};
const struct otp_cause bq7961x_cause_otp_load_error = {"otp_load_error", OTP_VERDICT_FAIL, false,
                                                       "Scrap the chip: its OTP has bad bits."};
const struct otp_cause bq7961x_cause_page_spoilt = {
    "page_spoilt", OTP_VERDICT_FAIL, false,
    "Set the board aside. An engineer may post it as rework, which uses page 2."};
const struct otp_cause bq7961x_cause_no_free_page = {"no_free_page", OTP_VERDICT_FAIL, false,
                                                     "Scrap the chip: its last OTP page is used."};
const struct otp_cause bq7961x_cause_crc_mismatch = {
    "crc_mismatch", OTP_VERDICT_FAIL, false,
    "This chip was not burnt. Run the board again; if it repeats, set it aside."};
const struct otp_cause bq7961x_cause_unlock_refused = {
    "unlock_refused", OTP_VERDICT_FAIL, false,
    "This chip was not burnt. Run the board again; if it repeats, set it aside."};
const struct otp_cause bq7961x_cause_prog_go_lost = {
    "prog_go_lost", OTP_VERDICT_ERROR, true,
    "The page is still free. Reseat the board and run it again."};
const struct otp_cause bq7961x_cause_voltage_test_failed = {
    "voltage_test_failed", OTP_VERDICT_ERROR, true,
    "The page is still free, so it is worth another try. Check the supply first."};
const struct otp_cause bq7961x_cause_burn_too_hot = {"burn_too_hot", OTP_VERDICT_ERROR, false,
                                                     "Let the board cool, then run it again."};
const struct otp_cause bq7961x_cause_prog_error = {
    "prog_error", OTP_VERDICT_FAIL, false,
    "Nothing new was burnt. Run the board again; if it repeats, set it aside."};
const struct otp_cause bq7961x_cause_burn_undervoltage = {
    "burn_undervoltage", OTP_VERDICT_FAIL, true,
    "The page is used up. Have the supply checked. After page 1, an engineer may post the board as "
    "rework."};
const struct otp_cause bq7961x_cause_burn_overvoltage = {
    "burn_overvoltage", OTP_VERDICT_FAIL, true, "Scrap the chip, and have the supply checked."};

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
