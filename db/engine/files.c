#include "db/engine/files.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SMALL_FILE_LIMIT 16384

bool db_file_fail(struct otp_error *error, const char *verb, const char *path)
{
    return otp_fail(error, errno == ENOSPC || errno == EDQUOT ? "storage_full" : "storage_failed",
                    "Cannot %s %s: %s.", verb, path, strerror(errno));
}

char *db_path_of(const char *path)
{
    return otp_format("%s%s", strncmp(path, "file:", 5) == 0 ? "./" : "", path);
}

char *db_path_in(const char *folder, const char *name)
{
    otp_autofree char *start = db_path_of(folder);

    return otp_format("%s/%s", start, name);
}

static bool sync_path(const char *path)
{
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);

    if (descriptor < 0)
        return false;

    bool synced = fsync(descriptor) == 0;
    int cause = errno;
    close(descriptor);
    errno = cause;
    return synced;
}

static bool sync_parent(const char *path)
{
    otp_autofree char *copy = otp_strdup(path);

    /* A folder that may be entered but not listed cannot be opened. */
    return sync_path(dirname(copy)) || errno == EACCES;
}

static bool adopt(const char *path)
{
    otp_autofree char *copy = otp_strdup(path);
    struct stat parent;

    if (geteuid() != 0)
        return true;
    return stat(dirname(copy), &parent) == 0 &&
           (parent.st_uid == 0 || lchown(path, parent.st_uid, parent.st_gid) == 0);
}

bool db_folder_is_empty(const char *path)
{
    DIR *folder = opendir(path);
    bool empty = folder != NULL;

    for (const struct dirent *entry; empty && (entry = readdir(folder));)
        empty = strcmp(entry->d_name, ".") == 0 || strcmp(entry->d_name, "..") == 0;
    if (folder)
        closedir(folder);
    return empty;
}

static bool make_one(const char *path, mode_t mode)
{
    struct stat status;

    if (stat(path, &status) == 0) {
        errno = ENOTDIR;
        return S_ISDIR(status.st_mode);
    }
    if (mkdir(path, mode) != 0)
        return errno == EEXIST;
    return adopt(path) && sync_parent(path);
}

bool db_folder_make(const char *path, struct otp_error *error)
{
    otp_autofree char *partial = otp_strdup(path);

    for (char *slash = partial; *slash && (slash = strchr(slash + 1, '/'));) {
        *slash = '\0';
        if (!make_one(partial, 0755))
            return db_file_fail(error, "make the folder", partial);
        *slash = '/';
    }
    if (!make_one(path, 0700))
        return db_file_fail(error, "make the folder", path);
    /* Another user's folder stays as it is; the files in it are private all the same. */
    if (db_folder_is_empty(path) && chmod(path, 0700) != 0 && errno != EPERM)
        return db_file_fail(error, "protect the folder", path);
    return true;
}

bool db_file_touch(const char *path, struct otp_error *error)
{
    int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);

    if (descriptor < 0)
        return errno == EEXIST || db_file_fail(error, "create", path);
    close(descriptor);
    return adopt(path) || db_file_fail(error, "set the owner of", path);
}

int db_file_open(const char *path, struct otp_error *error)
{
    if (!db_file_touch(path, error))
        return -1;

    int descriptor = open(path, O_RDWR | O_NOFOLLOW | O_CLOEXEC);
    if (descriptor < 0)
        db_file_fail(error, "open", path);
    return descriptor;
}

bool db_file_publish(const char *from, const char *to, struct otp_error *error)
{
    return (sync_path(from) && rename(from, to) == 0 && sync_parent(to)) ||
           db_file_fail(error, "write", to);
}

static bool write_all(int descriptor, const struct otp_buffer *content)
{
    for (size_t done = 0; done < content->length;) {
        ssize_t count = write(descriptor, content->data + done, content->length - done);

        if (count < 0)
            return false;
        done += (size_t)count;
    }
    return true;
}

bool db_file_write(const char *path, const struct otp_buffer *content, struct otp_error *error)
{
    otp_autofree char *partial = otp_format("%s" DB_PARTIAL_SUFFIX, path);

    unlink(partial);
    int descriptor = db_file_open(partial, error);
    if (descriptor < 0)
        return false;

    bool written = write_all(descriptor, content) || db_file_fail(error, "write", path);
    close(descriptor);
    if (written && db_file_publish(partial, path, error))
        return true;
    unlink(partial);
    return false;
}

bool db_file_read(const char *path, struct otp_buffer *text, struct otp_error *error)
{
    char bytes[SMALL_FILE_LIMIT];
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);

    if (descriptor < 0)
        return db_file_fail(error, "read", path);

    ssize_t length = read(descriptor, bytes, sizeof(bytes));
    if (length >= 0)
        otp_buffer_add(text, bytes, (size_t)length);
    else
        db_file_fail(error, "read", path);
    close(descriptor);
    sodium_memzero(bytes, sizeof(bytes));
    return length >= 0;
}
