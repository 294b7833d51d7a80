#include "lib/base/log.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SD_JOURNAL_SUPPRESS_LOCATION
#include <systemd/sd-journal.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"

/* systemd names the stream that it connected to the journal; a child may have another one. */
static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char ours[48];

    if (!stream || fstat(STDERR_FILENO, &status) != 0)
        return false;
    snprintf(ours, sizeof(ours), "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, ours) == 0;
}

static void add_escaped(struct otp_buffer *line, const char *text)
{
    for (; *text; text++) {
        if ((unsigned char)*text < 0x20 || *text == 0x7F)
            otp_buffer_printf(line, "\\x%02x", (unsigned)*text);
        else
            otp_buffer_add(line, text, 1);
    }
}

static void send_to_journal(int priority, const struct otp_log_about *about, const char *line)
{
    char *fields[5] = {otp_format("MESSAGE=%s", line), otp_format("PRIORITY=%d", priority)};
    struct iovec vector[OTP_COUNT(fields)];
    int count = 2;

    if (about->job)
        fields[count++] = otp_format("JOB=%" PRId64, about->job);
    if (about->slot)
        fields[count++] = otp_format("SLOT=%s", about->slot);
    if (about->serial)
        fields[count++] = otp_format("SERIAL=%s", about->serial);

    for (int i = 0; i < count; i++)
        vector[i] = (struct iovec){fields[i], strlen(fields[i])};
    sd_journal_sendv(vector, count);
    for (int i = 0; i < count; i++)
        free(fields[i]);
}

void otp_log(int priority, const struct otp_log_about *about, const char *format, ...)
{
    static const struct otp_log_about nothing;
    otp_auto_buffer raw = {0};
    otp_auto_buffer line = {0};
    char message[1024];
    va_list args;

    va_start(args, format);
    vsnprintf(message, sizeof(message), format, args);
    va_end(args);

    about = about ? about : &nothing;
    if (about->slot)
        otp_buffer_printf(&raw, "slot %s: ", about->slot);
    if (about->serial)
        otp_buffer_printf(&raw, "%s: ", about->serial);
    otp_buffer_add_text(&raw, message);
    otp_utf8_repair(raw.data);
    otp_buffer_add_text(&line, "");
    add_escaped(&line, raw.data);

    if (stderr_is_journal())
        send_to_journal(priority, about, line.data);
    else
        fprintf(stderr, "%s\n", line.data);
}
