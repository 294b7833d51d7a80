/*
 * The file is a signature, a hash table of offsets, and the entries in the order of their adding.
 * Each entry links to the one that was first in its bucket before it.
 */
#include "lib/sim/store.h"

#include <errno.h>
#include <fcntl.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define BUCKETS     65536
#define ALIGNMENT   16
#define FIRST_ENTRY ((off_t)(sizeof(signature) + BUCKETS * sizeof(off_t)))

static const char signature[ALIGNMENT] = "otpstation sim1";

struct sim_store {
    int fd;
    off_t end;
};

struct heading {
    struct sim_key key;
    off_t earlier;
    off_t size;
};

static bool fail(struct otp_error *error)
{
    return otp_fail(error, "storage_failed",
                    "The simulator cannot keep its boards: %s. Check the state folder's disk.",
                    strerror(errno));
}

static bool write_at(const struct sim_store *store, off_t offset, const void *data, size_t size)
{
    errno = ENOSPC; /* what a short write means */
    return pwrite(store->fd, data, size, offset) == (ssize_t)size;
}

static bool read_at(const struct sim_store *store, off_t offset, void *data, size_t size)
{
    errno = EIO;
    return pread(store->fd, data, size, offset) == (ssize_t)size;
}

static int open_file(const char *directory)
{
    if (!directory)
        return memfd_create("simulated boards", MFD_CLOEXEC);
    if (mkdir(directory, 0700) < 0 && errno != EEXIST)
        return -1;

    otp_autofree char *path = otp_format("%s/boards", directory);
    return open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
}

static bool prepare(struct sim_store *store, const char *directory, struct otp_error *error)
{
    static const char unwritten[sizeof(signature)];
    char found[sizeof(signature)] = {0};

    if (store->fd < 0)
        return fail(error);
    if (flock(store->fd, LOCK_EX | LOCK_NB) < 0)
        return otp_fail(error, "storage_failed", "Another simulator is using %s. Stop it first.",
                        directory);

    store->end = lseek(store->fd, 0, SEEK_END);
    if (store->end < 0 || pread(store->fd, found, sizeof(found), 0) < 0)
        return fail(error);
    if (memcmp(found, signature, sizeof(found)) != 0 &&
        memcmp(found, unwritten, sizeof(found)) != 0)
        return otp_fail(error, "storage_failed",
                        "%s/boards is not a file of this simulator. Use a new state folder.",
                        directory);

    if (store->end < FIRST_ENTRY) {
        store->end = FIRST_ENTRY;
        if (!write_at(store, 0, signature, sizeof(signature)) ||
            ftruncate(store->fd, FIRST_ENTRY) < 0)
            return fail(error);
    }
    return true;
}

struct sim_store *sim_store_open(const char *directory, struct otp_error *error)
{
    struct sim_store *store = otp_alloc(1, sizeof(*store));

    store->fd = open_file(directory);
    if (prepare(store, directory, error))
        return store;
    sim_store_close(store);
    return NULL;
}

void sim_store_close(struct sim_store *store)
{
    if (store && store->fd >= 0)
        close(store->fd);
    free(store);
}

struct sim_key sim_store_key(char kind, const char *name)
{
    otp_autofree char *text = otp_format("%c%s", kind, name);
    struct sim_key key;

    crypto_generichash(key.bytes, sizeof(key.bytes), (const uint8_t *)text, strlen(text), NULL, 0);
    return key;
}

static off_t bucket_of(struct sim_key key)
{
    size_t index = (size_t)key.bytes[0] << 8 | key.bytes[1];

    return (off_t)(sizeof(signature) + index * sizeof(off_t));
}

/* The data is written, not mapped, so that a full disk is an error here and no SIGBUS later. */
bool sim_store_add(struct sim_store *store, struct sim_key key, const void *data, size_t size,
                   struct otp_error *error)
{
    struct heading heading = {.key = key, .size = (off_t)size};
    off_t offset = (store->end + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    off_t start = offset + (off_t)sizeof(heading);

    if (!read_at(store, bucket_of(key), &heading.earlier, sizeof(heading.earlier)) ||
        !write_at(store, offset, &heading, sizeof(heading)) ||
        !write_at(store, start, data, size) ||
        !write_at(store, bucket_of(key), &offset, sizeof(offset)))
        return fail(error);
    store->end = start + heading.size;
    return true;
}

static bool map(const struct sim_store *store, off_t start, size_t size, struct sim_entry *entry)
{
    off_t lead = start % getpagesize();
    char *pages = mmap(NULL, (size_t)lead + size, PROT_READ | PROT_WRITE, MAP_SHARED, store->fd,
                       start - lead);

    if (pages == MAP_FAILED)
        return false;
    *entry = (struct sim_entry){.data = pages + lead, .size = size};
    return true;
}

bool sim_store_find(struct sim_store *store, struct sim_key key, struct sim_entry *entry,
                    struct otp_error *error)
{
    struct heading heading;
    off_t limit = store->end;

    *entry = (struct sim_entry){0};
    if (!read_at(store, bucket_of(key), &heading.earlier, sizeof(heading.earlier)))
        return fail(error);

    /* Links lead only backwards. One that does not was left by a power cut, and ends the chain. */
    while (heading.earlier >= FIRST_ENTRY && heading.earlier < limit - (off_t)sizeof(heading)) {
        off_t offset = heading.earlier;
        off_t start = offset + (off_t)sizeof(heading);

        if (!read_at(store, offset, &heading, sizeof(heading)))
            return fail(error);
        if (memcmp(&heading.key, &key, sizeof(key)) == 0 && heading.size > 0 &&
            heading.size <= limit - start)
            return map(store, start, (size_t)heading.size, entry) || fail(error);
        limit = offset;
    }
    return true;
}

void sim_entry_release(struct sim_entry *entry)
{
    size_t lead = (uintptr_t)entry->data % (size_t)getpagesize();

    if (entry->data)
        munmap((char *)entry->data - lead, lead + entry->size);
    *entry = (struct sim_entry){0};
}

bool sim_store_grow(struct sim_store *store, struct sim_key key, struct sim_entry *entry,
                    size_t size, struct otp_error *error)
{
    otp_autofree void *copy = otp_alloc(1, size);

    if (entry->data)
        memcpy(copy, entry->data, entry->size < size ? entry->size : size);
    sim_entry_release(entry);
    return sim_store_add(store, key, copy, size, error) && sim_store_find(store, key, entry, error);
}
