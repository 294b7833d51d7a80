#include "api/http/certificate.h"

#include <errno.h>
#include <gnutls/x509.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "lib/base/text.h"

/* Automatic renewal usually comes 30 days before the end, and should raise no alarm. */
#define WARNING_MS (INT64_C(28) * 24 * 3600 * 1000)

static char *read_pem(const char *path, const char *setting, struct otp_error *error)
{
    FILE *file = fopen(path, "re");
    char *text = NULL;
    size_t capacity = 0;

    errno = file ? ENODATA : errno;
    if (!file || getdelim(&text, &capacity, '\0', file) < 0) {
        otp_error_set(error, "bad_config", "Cannot read %s %s: %m.", setting, path);
        free(text);
        text = NULL;
    }
    if (file)
        fclose(file);
    return text;
}

static gnutls_datum_t datum_of(char *text)
{
    return (gnutls_datum_t){(unsigned char *)text, (unsigned)strlen(text)};
}

static int64_t end_of_chain(gnutls_certificate_credentials_t credentials)
{
    int64_t ends_at = INT64_MAX;
    gnutls_x509_crt_t *chain;
    unsigned length;

    if (gnutls_certificate_get_x509_crt(credentials, 0, &chain, &length) < 0)
        return ends_at;
    for (unsigned i = 0; i < length; i++) {
        ends_at = MIN(ends_at, (int64_t)gnutls_x509_crt_get_expiration_time(chain[i]) * 1000);
        gnutls_x509_crt_deinit(chain[i]);
    }
    gnutls_free(chain);
    return ends_at;
}

/* The HTTP library would only say that it could not start. */
static bool try_pair(struct api_certificate *certificate, const struct api_options *options,
                     struct otp_error *error)
{
    gnutls_datum_t chain = datum_of(certificate->chain), key = datum_of(certificate->key);
    gnutls_certificate_credentials_t credentials;

    if (gnutls_certificate_allocate_credentials(&credentials) < 0)
        abort();

    int result =
        gnutls_certificate_set_x509_key_mem(credentials, &chain, &key, GNUTLS_X509_FMT_PEM);
    if (result >= 0)
        certificate->ends_at = end_of_chain(credentials);
    gnutls_certificate_free_credentials(credentials);
    return result >= 0 ||
           otp_fail(error, "bad_config",
                    "Cannot use tls_certificate %s with tls_key %s: %s Both must be PEM files, "
                    "and the key must have no pass phrase.",
                    options->tls_certificate, options->tls_key, gnutls_strerror(result));
}

bool api_certificate_load(struct api_certificate *certificate, const struct api_options *options,
                          struct otp_error *error)
{
    certificate->chain = read_pem(options->tls_certificate, "tls_certificate", error);
    if (!certificate->chain)
        return false;
    certificate->key = read_pem(options->tls_key, "tls_key", error);
    return certificate->key && try_pair(certificate, options, error);
}

bool api_certificate_lasts(const struct api_certificate *certificate, struct otp_error *why)
{
    int64_t left_ms = certificate->ends_at - otp_time_now();
    char end[OTP_TIME_SIZE];

    if (!certificate->key || left_ms > WARNING_MS)
        return true;
    otp_time_format(certificate->ends_at, end);
    if (left_ms > 0)
        return otp_fail(why, "certificate_expiring",
                        "The station's TLS certificate expires on {date=%.10s}. Renew it, and "
                        "restart the station.",
                        end);
    return otp_fail(
        why, "certificate_expired",
        "The station's TLS certificate expired on {date=%.10s}. Renew it, and restart the station.",
        end);
}

void api_certificate_release(struct api_certificate *certificate)
{
    if (certificate->key)
        sodium_memzero(certificate->key, strlen(certificate->key));
    free(certificate->key);
    free(certificate->chain);
}
