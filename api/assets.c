#include "api/assets.h"

#include <string.h>

const struct api_asset *api_asset_find(const char *path)
{
    for (const struct api_asset *asset = api_assets; asset->path; asset++) {
        if (strcmp(asset->path, path) == 0)
            return asset;
    }
    return NULL;
}
