/* Printing what a recipe can do, the same for a station's recipe and for a file. */
#pragma once

#include "tools/otpctl/args.h"

/* The "rules" of a diff. */
void ctl_print_rule_changes(const json_t *diff);

/* The "keys" and "rules" of a diff from a blank chip. */
void ctl_print_rules(const json_t *diff);

/* clang-format off */
#define CTL_CIRCUIT_OPTIONS \
    {"sense-mohm", "N", "the board's sense resistor, in milliohms", 0}, \
    {"thermistor-ohms", "N", "the thermistor's resistance at 25 degrees", 0}, \
    {"thermistor-beta", "N", "its B, in kelvin", 0}, \
    {"pullup-ohms", "N", "its pull-up resistor, for a BQ7961x", 0}
/* clang-format on */

/* A new object of those options, as otp_circuit_read() takes it. */
json_t *ctl_circuit_query(const struct ctl_args *args);

void ctl_print_protections(const json_t *sheet);
