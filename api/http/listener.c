#include "api/http/listener.h"

#include <errno.h>
#include <netdb.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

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

/* All that comes before the socket. */
static bool prepare(struct api_listener *listener, const struct api_options *options,
                    union address *address, socklen_t *size, struct otp_error *error)
{
    *listener = (struct api_listener){.socket = -1};
    if (!parse_address(options, address, size, error) ||
        (options->tls_certificate && !api_certificate_load(&listener->tls, options, error)))
        return false;

    listener->loopback = is_loopback(address);
    return listener->loopback || listener->tls.key || options->allow_plain_http ||
           otp_fail(error, "bad_config",
                    "Tokens and chip keys would cross the network to %s in the clear. Set "
                    "tls_certificate and tls_key, or allow_plain_http.",
                    options->host);
}

static bool bind_socket(struct api_listener *listener, const union address *address, socklen_t size)
{
    listener->socket =
        socket(address->any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    return listener->socket >= 0 &&
           setsockopt(listener->socket, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
           bind(listener->socket, &address->any, size) == 0;
}

static bool fail_to_listen(const struct api_options *options, struct otp_error *error)
{
    return otp_fail(error, "cannot_listen",
                    "Cannot listen on %s, port %u: %m. Stop what is using it, or choose another "
                    "address.",
                    options->host, options->port);
}

bool api_listener_try(struct api_listener *listener, const struct api_options *options,
                      bool may_be_in_use, struct otp_error *error)
{
    union address address = {0};
    socklen_t size;

    return prepare(listener, options, &address, &size, error) &&
           (bind_socket(listener, &address, size) || (may_be_in_use && errno == EADDRINUSE) ||
            fail_to_listen(options, error));
}

bool api_listener_open(struct api_listener *listener, const struct api_options *options,
                       struct otp_error *error)
{
    union address address = {0};
    socklen_t size;

    if (!prepare(listener, options, &address, &size, error))
        return false;
    if (!bind_socket(listener, &address, size) || listen(listener->socket, SOMAXCONN) < 0 ||
        getsockname(listener->socket, &address.any, &size) < 0)
        return fail_to_listen(options, error);

    bool v6 = address.any.sa_family == AF_INET6;
    listener->url =
        otp_format(v6 ? "%s://[%s]:%u" : "%s://%s:%u", listener->tls.key ? "https" : "http",
                   options->host, ntohs(v6 ? address.v6.sin6_port : address.v4.sin_port));
    return true;
}

void api_listener_close(struct api_listener *listener)
{
    if (listener->socket >= 0)
        close(listener->socket);
    api_certificate_release(&listener->tls);
    free(listener->url);
}
