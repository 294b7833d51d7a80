#include "db/engine/snapshot.h"

#include <endian.h>
#include <stdlib.h>
#include <unistd.h>

#include "db/engine/files.h"
#include "db/engine/wal.h"

#define CACHE_KIB   64
#define PIECE_BYTES 65536
#define BEGIN_TRIES 1000

/* From https://sqlite.org/fileformat.html. A frame's header starts with its page's number. */
#define LOG_HEADER_BYTES   32
#define FRAME_HEADER_BYTES 24
#define WRITE_VERSION_AT   18
#define READ_VERSION_AT    19
#define VERSION_NO_LOG     1

struct db_snapshot {
    struct sql sql; /* its read transaction keeps every page where it is */
    int64_t page_size, pages;
    int64_t pages_read;
    uint32_t *frame_of; /* for each page, its latest frame in the log, or 0; both count from 1 */
};

/* Returns how many frames of the log the transaction reads. */
static uint32_t begin(struct sql *sql)
{
    for (int tries = 0; tries < BEGIN_TRIES; tries++) {
        struct db_wal_state before = db_wal_state(sql);

        sql_begin_read(sql);

        struct db_wal_state after = db_wal_state(sql);
        if (sql->failure.code || (after.commits == before.commits && after.frames == before.frames))
            return after.copied == after.frames ? 0 : after.frames;
        sql_rollback(sql);
    }
    sql_check(sql, SQLITE_BUSY);
    return 0;
}

/* Through SQLite's own descriptors: closing one of ours would drop the process's locks. */
static void read_at(struct sql *sql, int which, void *bytes, int64_t size, int64_t offset)
{
    sqlite3_file *file = sql_file(sql, which);
    int code = file->pMethods->xRead(file, bytes, (int)size, offset);

    /* A free page at the end may never have been written. It reads as zeros. */
    if (code != SQLITE_IOERR_SHORT_READ || which != SQLITE_FCNTL_FILE_POINTER)
        sql_check(sql, code);
}

static int64_t frame_offset(const struct db_snapshot *snapshot, uint32_t frame)
{
    return LOG_HEADER_BYTES + (int64_t)(frame - 1) * (FRAME_HEADER_BYTES + snapshot->page_size);
}

static void index_log(struct db_snapshot *snapshot, uint32_t frames)
{
    snapshot->frame_of = otp_alloc((size_t)snapshot->pages + 1, sizeof(*snapshot->frame_of));
    for (uint32_t frame = 1; frame <= frames && !snapshot->sql.failure.code; frame++) {
        uint32_t page = 0;

        read_at(&snapshot->sql, SQLITE_FCNTL_JOURNAL_POINTER, &page, sizeof(page),
                frame_offset(snapshot, frame));
        if (be32toh(page) <= snapshot->pages)
            snapshot->frame_of[be32toh(page)] = frame;
    }
}

struct db_snapshot *db_snapshot_open(const char *path, struct otp_error *error)
{
    struct db_snapshot *snapshot = otp_alloc(1, sizeof(*snapshot));
    struct sql *sql = &snapshot->sql;

    sql_open(sql, path, CACHE_KIB);

    uint32_t frames = begin(sql);
    snapshot->page_size = sql_int(sql, "PRAGMA page_size");
    snapshot->pages = sql_int(sql, "PRAGMA page_count");
    index_log(snapshot, frames);
    if (sql_settle(sql, error))
        return snapshot;
    db_snapshot_free(snapshot);
    return NULL;
}

void db_snapshot_free(struct db_snapshot *snapshot)
{
    if (!snapshot)
        return;
    free(snapshot->frame_of);
    sql_close(&snapshot->sql);
    free(snapshot);
}

uint64_t db_snapshot_size(const struct db_snapshot *snapshot)
{
    return (uint64_t)(snapshot->pages * snapshot->page_size);
}

static void read_page(struct db_snapshot *snapshot, int64_t page, uint8_t *bytes)
{
    uint32_t frame = snapshot->frame_of[page];

    if (frame != 0)
        read_at(&snapshot->sql, SQLITE_FCNTL_JOURNAL_POINTER, bytes, snapshot->page_size,
                frame_offset(snapshot, frame) + FRAME_HEADER_BYTES);
    else
        read_at(&snapshot->sql, SQLITE_FCNTL_FILE_POINTER, bytes, snapshot->page_size,
                (page - 1) * snapshot->page_size);
    if (page == 1)
        bytes[WRITE_VERSION_AT] = bytes[READ_VERSION_AT] = VERSION_NO_LOG;
}

bool db_snapshot_read(struct db_snapshot *snapshot, struct otp_buffer *bytes,
                      struct otp_error *error)
{
    otp_autofree uint8_t *page = otp_alloc((size_t)snapshot->page_size, 1);

    for (int64_t size = 0; size < PIECE_BYTES && snapshot->pages_read < snapshot->pages;
         size += snapshot->page_size) {
        read_page(snapshot, ++snapshot->pages_read, page);
        otp_buffer_add(bytes, page, (size_t)snapshot->page_size);
    }
    return sql_settle(&snapshot->sql, error);
}

static bool write_out(struct db_snapshot *snapshot, int descriptor, const char *target,
                      const struct db_snapshot_progress *progress, struct otp_error *error)
{
    otp_auto_buffer piece = {0};

    for (off_t offset = 0; snapshot->pages_read < snapshot->pages; piece.length = 0) {
        if (!db_snapshot_read(snapshot, &piece, error))
            return false;
        for (size_t done = 0; done < piece.length;) {
            ssize_t count = pwrite(descriptor, piece.data + done, piece.length - done, offset);

            if (count < 0)
                return db_file_fail(error, "write", target);
            done += (size_t)count;
            offset += count;
        }
        if (progress)
            progress->tell(progress->context,
                           (unsigned)(snapshot->pages_read * 100 / snapshot->pages));
    }
    return true;
}

/* What a killed process left beside an earlier copy would be played into this one. */
static void remove_with_logs(const char *path)
{
    static const char *const endings[] = {"", "-journal", "-wal"};

    for (size_t i = 0; i < OTP_COUNT(endings); i++) {
        otp_autofree char *file = otp_format("%s%s", path, endings[i]);
        unlink(file);
    }
}

bool db_snapshot_save(const char *path, const char *target,
                      const struct db_snapshot_progress *progress, struct otp_error *error)
{
    remove_with_logs(target);

    struct db_snapshot *snapshot = db_snapshot_open(path, error);
    int descriptor = snapshot ? db_file_open(target, error) : -1;
    bool saved = descriptor >= 0 && write_out(snapshot, descriptor, target, progress, error);

    if (descriptor >= 0)
        close(descriptor);
    db_snapshot_free(snapshot);
    if (!saved)
        unlink(target);
    return saved;
}
