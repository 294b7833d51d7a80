#include "tools/otpctl/sink.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/base/buffer.h"
#include "tools/otpctl/output.h"

struct ctl_sink {
    FILE *file;
    char *path;
    char *draft; /* the file's name until it is whole; NULL if it is written in place */
    bool terminal;
    struct otp_buffer line;
    int fault; /* the first errno */
};

static void free_sink(struct ctl_sink *sink)
{
    otp_buffer_release(&sink->line);
    free(sink->draft);
    free(sink->path);
    free(sink);
}

static FILE *open_file(struct ctl_sink *sink)
{
    struct stat old;
    bool exists = lstat(sink->path, &old) == 0;

    /* A link, a pipe or a device must not be replaced. */
    if (exists && !S_ISREG(old.st_mode))
        return fopen(sink->path, "we");

    sink->draft = otp_format("%s.%d.part", sink->path, (int)getpid());
    FILE *file = fopen(sink->draft, "wxe");
    if (file && exists)
        fchmod(fileno(file), old.st_mode & ACCESSPERMS);
    return file;
}

struct ctl_sink *ctl_sink_open(const char *path, struct otp_error *error)
{
    struct ctl_sink *sink = otp_alloc(1, sizeof(*sink));
    bool named = path && strcmp(path, "-") != 0;

    sink->path = otp_strdup(named ? path : "the output");
    sink->file = named ? open_file(sink) : stdout;
    if (!sink->file) {
        otp_error_set(error, "unwritable", "cannot write %s: %m", path);
        free_sink(sink);
        return NULL;
    }
    sink->terminal = isatty(fileno(sink->file));
    return sink;
}

static void show_line(struct ctl_sink *sink)
{
    if (sink->line.length > 0 && sink->line.data[sink->line.length - 1] == '\r')
        sink->line.data[sink->line.length - 1] = '\0';

    otp_autofree char *line = otp_buffer_take(&sink->line);
    otp_autofree char *safe = ctl_safe(line);
    fprintf(sink->file, "%s\n", safe);
}

static void note(struct ctl_sink *sink, bool succeeded)
{
    if (!succeeded && !sink->fault)
        sink->fault = errno;
}

bool ctl_sink_write(struct ctl_sink *sink, const char *bytes, size_t size)
{
    for (size_t i = 0; sink->terminal && i < size; i++) {
        if (bytes[i] == '\n')
            show_line(sink);
        else
            otp_buffer_add(&sink->line, &bytes[i], 1);
    }
    note(sink, sink->terminal || fwrite(bytes, 1, size, sink->file) == size);
    return !sink->fault;
}

bool ctl_sink_close(struct ctl_sink *sink, bool whole, struct otp_error *error)
{
    if (sink->line.length > 0)
        show_line(sink);
    note(sink, fflush(sink->file) == 0);
    if (sink->draft)
        note(sink, fsync(fileno(sink->file)) == 0);
    if (sink->file != stdout)
        note(sink, fclose(sink->file) == 0);
    else
        clearerr(stdout); /* it is reported here */

    if (sink->draft && whole && !sink->fault)
        note(sink, rename(sink->draft, sink->path) == 0);
    if (sink->draft && (!whole || sink->fault))
        unlink(sink->draft);

    bool written = !sink->fault;
    if (!written)
        otp_error_set(error, "unwritable", "cannot write %s: %s", sink->path,
                      strerror(sink->fault));
    free_sink(sink);
    return written;
}
