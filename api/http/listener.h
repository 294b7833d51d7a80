/* The listening socket, and the certificate that goes with it. */
#pragma once

#include "api/http/certificate.h"

struct api_listener {
    int socket; /* -1 once the HTTP library has taken it over */
    bool loopback;
    char *url;
    struct api_certificate tls;
};

/* Fails with "bad_config" or "cannot_listen". The caller closes the listener either way. */
OTP_MUST_CHECK bool api_listener_open(struct api_listener *listener,
                                      const struct api_options *options, struct otp_error *error);

/* The same, but it accepts no connection, and keeps no other program from listening. */
OTP_MUST_CHECK bool api_listener_try(struct api_listener *listener,
                                     const struct api_options *options, bool may_be_in_use,
                                     struct otp_error *error);

void api_listener_close(struct api_listener *listener);
