/*
 * For LD_PRELOAD: makes a station's disk slow, stuck, full or broken, and steps its wall clock.
 * The simulator's files, in a folder named sim, are left alone.
 *
 * OTP_SHIM_SYNC_MS   each sync takes this much longer
 * OTP_SHIM_DIR       a folder in which each of these files acts for as long as it exists:
 *
 *   hold_sync    syncs wait; each one that does prints "shim: holding a sync"
 *   fail_sync    syncs fail with the errno in the file
 *   fail_write   so do writes
 *   free_mib     the room that the file system reports
 *   clock_step   seconds to add to the wall clock
 *
 * A sanitized program also needs ASAN_OPTIONS=verify_asan_link_order=0.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

/* glibc gives its parameters reserved names. */
/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */

#define NEXT(function) ((__typeof__(&(function)))dlsym(RTLD_NEXT, #function))

static bool read_control(const char *name, long *value)
{
    const char *folder = getenv("OTP_SHIM_DIR");
    char path[PATH_MAX];
    char text[32] = "";

    if (!folder)
        return false;
    snprintf(path, sizeof(path), "%s/%s", folder, name);
    int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    *value = read(file, text, sizeof(text) - 1) > 0 ? strtol(text, NULL, 10) : 0;
    close(file);
    return true;
}

static bool is_simulator(int file)
{
    char link[32];
    char path[PATH_MAX] = "";

    snprintf(link, sizeof(link), "/proc/self/fd/%d", file);
    if (readlink(link, path, sizeof(path) - 1) < 0)
        return false;

    char *name = strrchr(path, '/');
    return name && name - path >= 4 && strncmp(name - 4, "/sim", 4) == 0;
}

static bool fails(const char *control, int file)
{
    long cause;

    if (!read_control(control, &cause) || is_simulator(file))
        return false;
    errno = (int)cause;
    return true;
}

static void sleep_ms(long ms)
{
    nanosleep(&(struct timespec){ms / 1000, ms % 1000 * 1000000}, NULL);
}

static int sync_file(long call, int file)
{
    const char *delay = getenv("OTP_SHIM_SYNC_MS");
    long unused;

    if (is_simulator(file))
        return (int)syscall(call, file);
    if (read_control("hold_sync", &unused))
        fputs("shim: holding a sync\n", stderr);
    while (read_control("hold_sync", &unused))
        sleep_ms(5);
    if (delay)
        sleep_ms(strtol(delay, NULL, 10));
    return fails("fail_sync", file) ? -1 : (int)syscall(call, file);
}

int fsync(int file)
{
    return sync_file(SYS_fsync, file);
}

int fdatasync(int file)
{
    return sync_file(SYS_fdatasync, file);
}

ssize_t pwrite64(int file, const void *bytes, size_t length, off64_t offset)
{
    return fails("fail_write", file) ? -1 : syscall(SYS_pwrite64, file, bytes, length, offset);
}

ssize_t pwrite(int file, const void *bytes, size_t length, off_t offset)
{
    return pwrite64(file, bytes, length, offset);
}

int statvfs(const char *path, struct statvfs *status)
{
    int result = NEXT(statvfs)(path, status);
    long mib;

    if (result == 0 && read_control("free_mib", &mib))
        status->f_bavail = (fsblkcnt_t)mib * 1024 * 1024 / status->f_frsize;
    return result;
}

static int (*next_clock_gettime)(clockid_t, struct timespec *);

/* The C library's needs no system call, which would distort a benchmark. */
__attribute__((constructor)) static void find_clock(void)
{
    next_clock_gettime = NEXT(clock_gettime);
}

/* The sanitizers ask for the time as they start, when dlsym() cannot be used yet. */
int clock_gettime(clockid_t clock, struct timespec *time)
{
    int result = next_clock_gettime ? next_clock_gettime(clock, time)
                                    : (int)syscall(SYS_clock_gettime, clock, time);
    long seconds;

    if (result == 0 && clock == CLOCK_REALTIME && read_control("clock_step", &seconds))
        time->tv_sec += seconds;
    return result;
}

/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
