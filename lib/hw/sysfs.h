/* Reading the kernel's /sys, for the back ends in this folder. */
#pragma once

#include <limits.h>

#include "lib/base/base.h"

/* The first line of the file `name` in `folder`. */
bool otp_sysfs_read(const char *folder, const char *name, char *text, int size);

/* Where `link` in `folder` leads, or "". */
void otp_sysfs_resolve(const char *folder, const char *link, char resolved[PATH_MAX]);

/* The folder in `sys` of the device file at `path`, for the caller to free; or NULL, with errno. */
char *otp_sysfs_node(const char *sys, const char *path);
