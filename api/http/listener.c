#include "api/http/listener.h"

#include <errno.h>
#include <gnutls/gnutls.h>
#include <netdb.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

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

/* The HTTP library would only say that it could not start. */
static bool check_certificate(const struct api_listener *listener,
                              const struct api_options *options, struct otp_error *error)
{
    gnutls_datum_t certificate = datum_of(listener->certificate), key = datum_of(listener->key);
    gnutls_certificate_credentials_t credentials;
    int result = gnutls_certificate_allocate_credentials(&credentials);

    if (result == 0) {
        result = gnutls_certificate_set_x509_key_mem(credentials, &certificate, &key,
                                                     GNUTLS_X509_FMT_PEM);
        gnutls_certificate_free_credentials(credentials);
    }
    if (result < 0)
        return otp_fail(error, "bad_config",
                        "Cannot use tls_certificate %s with tls_key %s: %s Both must be PEM files, "
                        "and the key must have no pass phrase.",
                        options->tls_certificate, options->tls_key, gnutls_strerror(result));
    return true;
}

static bool load_certificate(struct api_listener *listener, const struct api_options *options,
                             struct otp_error *error)
{
    listener->certificate = read_pem(options->tls_certificate, "tls_certificate", error);
    if (!listener->certificate)
        return false;
    listener->key = read_pem(options->tls_key, "tls_key", error);
    return listener->key && check_certificate(listener, options, error);
}

static bool parse_address(const struct api_options *options, union address *address,
                          socklen_t *size, struct otp_error *error)
{
    const struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_STREAM};
    otp_autofree char *port = otp_format("%u", options->port);
    struct addrinfo *found;

    if (getaddrinfo(options->host, port, &hints, &found) != 0)
        return otp_fail(error, "bad_config", "Cannot listen on %s: it is not a numeric address.",
                        options->host);
    *size = found->ai_addrlen;
    memcpy(address, found->ai_addr, *size);
    freeaddrinfo(found);
    return true;
}

static bool is_loopback(const union address *address)
{
    if (address->any.sa_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&address->v6.sin6_addr);
    return ntohl(address->v4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

bool api_listener_open(struct api_listener *listener, const struct api_options *options,
                       struct otp_error *error)
{
    union address address = {0};
    socklen_t size;

    *listener = (struct api_listener){.socket = -1};
    if (!parse_address(options, &address, &size, error) ||
        (options->tls_certificate && !load_certificate(listener, options, error)))
        return false;

    listener->loopback = is_loopback(&address);
    if (!listener->loopback && !listener->key && !options->allow_plain_http)
        return otp_fail(error, "bad_config",
                        "Tokens and chip keys would cross the network to %s in the clear. Set "
                        "tls_certificate and tls_key, or allow_plain_http.",
                        options->host);

    listener->socket = socket(address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (listener->socket < 0 ||
        setsockopt(listener->socket, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) < 0 ||
        bind(listener->socket, &address.any, size) < 0 || listen(listener->socket, SOMAXCONN) < 0 ||
        getsockname(listener->socket, &address.any, &size) < 0)
        return otp_fail(
            error, "cannot_listen",
            "Cannot listen on %s, port %u: %m. Stop what is using it, or choose another "
            "address.",
            options->host, options->port);

    bool v6 = address.any.sa_family == AF_INET6;
    listener->url =
        otp_format(v6 ? "%s://[%s]:%u" : "%s://%s:%u", listener->key ? "https" : "http",
                   options->host, ntohs(v6 ? address.v6.sin6_port : address.v4.sin_port));
    return true;
}

void api_listener_close(struct api_listener *listener)
{
    if (listener->socket >= 0)
        close(listener->socket);
    if (listener->key)
        sodium_memzero(listener->key, strlen(listener->key));
    free(listener->key);
    free(listener->certificate);
    free(listener->url);
}
