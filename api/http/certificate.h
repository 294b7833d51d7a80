/* The station's own certificate and key, for TLS. */
#pragma once

#include "api/server.h"

struct api_certificate {
    char *chain, *key; /* as PEM; NULL without TLS */
    int64_t ends_at;   /* when the first certificate of the chain expires, in ms since 1970 */
};

/* Makes sure that TLS can start with the two. Fails with "bad_config". Release it either way. */
OTP_MUST_CHECK bool api_certificate_load(struct api_certificate *certificate,
                                         const struct api_options *options,
                                         struct otp_error *error);

/* False, with "certificate_expiring" or "certificate_expired", once it should be renewed. */
bool api_certificate_lasts(const struct api_certificate *certificate, struct otp_error *why);

void api_certificate_release(struct api_certificate *certificate);
