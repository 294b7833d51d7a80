/*
 * The kinds of value in the configuration file. Each function fails with "bad_config" and a
 * message that says what is expected. None repeats a text that may hold a secret.
 */
#pragma once

#include "daemon/config/config.h"

#define config_fail(error, ...) otp_fail(error, "bad_config", __VA_ARGS__)

OTP_MUST_CHECK bool config_value_number(const char *text, unsigned min, unsigned max,
                                        unsigned *number, struct otp_error *error);
OTP_MUST_CHECK bool config_value_switch(const char *text, bool *on, struct otp_error *error);
OTP_MUST_CHECK bool config_value_listen(const char *text, struct config_listen *listen,
                                        struct otp_error *error);

/* Types of message, between commas or blanks, as a bit for each. */
OTP_MUST_CHECK bool config_value_events(const char *text, unsigned *events,
                                        struct otp_error *error);

/* NAME, LABEL:OFFSET or LABEL:NAME, then any of active-low, active-high, pull-up and pull-down. */
OTP_MUST_CHECK bool config_value_gpio(const char *text, struct otp_gpio_spec *spec,
                                      struct otp_error *error);

/* These only check. */
OTP_MUST_CHECK bool config_value_id(const char *text, struct otp_error *error);
OTP_MUST_CHECK bool config_value_station(const char *text, struct otp_error *error);
OTP_MUST_CHECK bool config_value_url(const char *text, struct otp_error *error);
OTP_MUST_CHECK bool config_value_secret(const char *text, struct otp_error *error);
OTP_MUST_CHECK bool config_value_public_key(const char *text, struct otp_error *error);
OTP_MUST_CHECK bool config_value_recovery_key(const char *text, struct otp_error *error);
OTP_MUST_CHECK bool config_value_connection(const char *text, struct otp_error *error);

/* What a webhook's secret stands for. */
struct config_key {
    uint8_t bytes[64];
    size_t length;
};

OTP_MUST_CHECK bool config_value_key(const char *text, struct config_key *key,
                                     struct otp_error *error);

/* Ids of slots, between commas or blanks, each once. */
OTP_MUST_CHECK bool config_value_ids(const char *text, struct config_ids *list,
                                     struct otp_error *error);
OTP_MUST_CHECK bool config_value_separator(const char *text, struct otp_error *error);

/* Those of instruments. */

/* A numeric address with or without a port, or a path from the root. */
OTP_MUST_CHECK bool config_value_address(const char *text, struct config_address *address,
                                         struct otp_error *error);

/* NAME, NAME:CHANNEL or NAME:FIRST-LAST, between commas. */
OTP_MUST_CHECK bool config_value_channels(const char *text, struct config_channels *channels,
                                          struct otp_error *error);

/* Such as "0.003 % + 0.04 mV", or either part alone. `unit` is "V", "A" or "K". */
OTP_MUST_CHECK bool config_value_stated_error(const char *text, const char *unit,
                                              struct otp_stated_error *stated,
                                              struct otp_error *error);

OTP_MUST_CHECK bool config_value_date(const char *text, struct otp_error *error);
OTP_MUST_CHECK bool config_value_profile(const char *text, struct otp_error *error);
bool config_value_is_profile_file(const char *text);
