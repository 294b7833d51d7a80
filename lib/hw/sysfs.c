#include "lib/hw/sysfs.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

bool otp_sysfs_read(const char *folder, const char *name, char *text, int size)
{
    otp_autofree char *path = otp_format("%s/%s", folder, name);
    FILE *file = fopen(path, "re");

    if (!file)
        return false;
    bool read = fgets(text, size, file) != NULL;
    fclose(file);
    if (read)
        text[strcspn(text, "\n")] = '\0';
    return read;
}

void otp_sysfs_resolve(const char *folder, const char *link, char resolved[PATH_MAX])
{
    otp_autofree char *path = otp_format("%s/%s", folder, link);

    if (!realpath(path, resolved))
        resolved[0] = '\0';
}

char *otp_sysfs_node(const char *sys, const char *path)
{
    struct stat status;

    if (stat(path, &status) != 0)
        return NULL;
    return otp_format("%s/dev/char/%u:%u", sys, major(status.st_rdev), minor(status.st_rdev));
}
