#include "tools/otpctl/files.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

bool ctl_read_file(const char *path, size_t limit, struct otp_buffer *content,
                   struct otp_error *error)
{
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rbe");
    if (!file)
        return otp_fail(error, "unreadable", "cannot read %s: %s", path, strerror(errno));

    char block[BUFSIZ];
    size_t length;
    do {
        length = fread(block, 1, sizeof(block), file);
        otp_buffer_add(content, block, length);
    } while (length == sizeof(block) && content->length <= limit);
    int cause = ferror(file) ? errno : 0;
    if (file != stdin)
        fclose(file);

    if (cause)
        return otp_fail(error, "unreadable", "cannot read %s: %s", path, strerror(cause));
    if (content->length > limit)
        return otp_fail(error, "too_large", "%s is over the limit of %zu KiB", path, limit / 1024);
    return true;
}
