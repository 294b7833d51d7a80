#include "tests/unit/db/disk.h"

#include <errno.h>
#include <limits.h>
#include <sqlite3.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define HOLD_POLL_US 500

static _Atomic int write_fault, sync_fault;
static _Atomic bool held, log_dirty;
static _Atomic unsigned syncs;

static bool is_log(int descriptor)
{
    char link[sizeof("/proc/self/fd/2147483647")];
    char path[PATH_MAX];

    snprintf(link, sizeof(link), "/proc/self/fd/%d", descriptor);

    ssize_t length = readlink(link, path, sizeof(path));
    return length > 4 && memcmp(path + length - 4, "-wal", 4) == 0;
}

static ssize_t write_at(int descriptor, const void *bytes, size_t size, off64_t offset)
{
    int fault = write_fault;

    if (fault != 0) {
        errno = fault;
        return -1;
    }
    if (!log_dirty && is_log(descriptor))
        log_dirty = true;
    return pwrite64(descriptor, bytes, size, offset);
}

/* These two stand in for the C library's, for SQLite too. */
int fsync(int fd)
{
    syncs++;
    while (held)
        usleep(HOLD_POLL_US);

    int fault = sync_fault;
    if (fault != 0) {
        errno = fault;
        return -1;
    }
    if (is_log(fd))
        log_dirty = false;
    return 0;
}

int fdatasync(int fildes)
{
    return fsync(fildes);
}

void disk_reset(void)
{
    sqlite3_vfs *vfs = sqlite3_vfs_find(NULL);

    if (vfs->xGetSystemCall(vfs, "pwrite64") != (sqlite3_syscall_ptr)write_at)
        vfs->xSetSystemCall(vfs, "pwrite64", (sqlite3_syscall_ptr)write_at);
    write_fault = 0;
    sync_fault = 0;
    held = false;
}

void disk_fail_writes(int cause)
{
    write_fault = cause;
}

void disk_fail_syncs(int cause)
{
    sync_fault = cause;
}

void disk_hold_syncs(bool hold)
{
    held = hold;
}

unsigned disk_syncs(void)
{
    return syncs;
}

bool disk_log_is_dirty(void)
{
    return log_dirty;
}
