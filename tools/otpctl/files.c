#include "tools/otpctl/files.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/recipe/import/json_file.h"
#include "lib/recipe/text_file.h"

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

char *ctl_read_text(const char *path, size_t limit, struct otp_error *error)
{
    otp_auto_buffer file = {0};

    if (!ctl_read_file(path, limit, &file, error))
        return NULL;

    char *text = otp_text_file_decode((const uint8_t *)file.data, file.length, NULL);
    if (text && !strstr(text, OTP_LOST_CHARACTER))
        return text;
    otp_error_set(error, "bad_file", "%s is not Unicode text. Save it as UTF-8", path);
    free(text);
    return NULL;
}

json_t *ctl_read_json(const char *path, size_t limit, struct otp_error *error)
{
    otp_autofree char *text = ctl_read_text(path, limit, error);

    return text ? otp_json_file_parse(path, text, error) : NULL;
}
