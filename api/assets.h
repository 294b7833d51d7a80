/* The files that are built into the daemon. cmake/EmbedAssets.cmake writes the table. */
#pragma once

#include <stddef.h>

struct api_asset {
    const char *path; /* as in a URL, such as "/index.html" */
    const char *content_type;
    const char *etag; /* with its quotes */
    const unsigned char *bytes;
    size_t size;
};

/* Ended by {0}. */
extern const struct api_asset api_assets[];

/* NULL if there is no such file. */
const struct api_asset *api_asset_find(const char *path);
