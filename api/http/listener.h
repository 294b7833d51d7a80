/* The listening socket, and the certificate that goes with it. */
#pragma once

#include "api/server.h"

struct api_listener {
    int socket; /* -1 once the HTTP library has taken it over */
    bool loopback;
    char *url;
    char *certificate, *key; /* as PEM; NULL without TLS */
};

/* Fails with "bad_config" or "cannot_listen". The caller closes the listener either way. */
OTP_MUST_CHECK bool api_listener_open(struct api_listener *listener,
                                      const struct api_options *options, struct otp_error *error);
void api_listener_close(struct api_listener *listener);
