#include "api/uri.h"

#include <microhttpd.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"

char *api_uri_decode(const char *text, size_t length)
{
    char *copy = otp_format("%.*s", (int)length, text);
    size_t decoded = MHD_http_unescape(copy);

    if (strlen(copy) == decoded && otp_utf8_valid(copy, decoded))
        return copy;
    free(copy);
    return NULL;
}

bool api_uri_match(const char *pattern, const char *path, struct api_span *found)
{
    while (*pattern) {
        if (*pattern == '{') {
            size_t length = strcspn(path, "/");

            if (length == 0)
                return false;
            *found++ = (struct api_span){path, length};
            path += length;
            pattern += strcspn(pattern, "/");
        } else if (*pattern++ != *path++) {
            return false;
        }
    }
    return *path == '\0';
}

char *api_uri_host(const char *authority)
{
    if (authority[0] == '[')
        return otp_format("%.*s", (int)strcspn(authority + 1, "]"), authority + 1);
    return otp_format("%.*s", (int)strcspn(authority, ":"), authority);
}
