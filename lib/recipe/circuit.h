/* The components of a board that turn a chip's volts and ratios into amperes and degrees. */
#pragma once

#include <jansson.h>

#include "lib/base/error.h"

/* What a viewer says of the board. Each is 0 if it was not given. */
struct otp_circuit {
    double sense_mohm;
    double thermistor_ohms, thermistor_beta; /* at 25 °C, and B in kelvin; both or neither */
    double pullup_ohms;
};

/* Reads an object of strings under the members' names. Fails with "bad_request". */
OTP_MUST_CHECK bool otp_circuit_read(const json_t *texts, struct otp_circuit *circuit,
                                     struct otp_error *error);

/* What a circuit with no thermistor of its own is taken to have. */
#define OTP_USUAL_THERMISTOR "103AT"

/* NAN if the thermistor has this resistance at no temperature. */
double otp_thermistor_celsius(const struct otp_circuit *circuit, double ohms);

/* The lower resistor of a divider, from its share of the voltage. */
double otp_divider_ohms(double pullup_ohms, double share);
