/* The parts of a URL that a request carries. */
#pragma once

#include "lib/base/base.h"

/* Undoes percent-encoding, in a copy for the caller to free. NULL for NUL or bad UTF-8. */
char *api_uri_decode(const char *text, size_t length);

struct api_span {
    const char *text;
    size_t length;
};

/*
 * Whether a path, still encoded, fits a pattern such as "/jobs/{id}/cancel". `found` receives what
 * stands for each parameter, and needs room for them all.
 */
bool api_uri_match(const char *pattern, const char *path, struct api_span *found);

/* The name or address in a Host header, with no port and no brackets. The caller frees it. */
char *api_uri_host(const char *authority);
