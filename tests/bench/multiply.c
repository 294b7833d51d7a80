/*
 * bench_multiply FOLDER FACTOR
 *
 * Makes a folder from bench_fill so many times as large, far faster than a fill would. The copies
 * go on with the serials, lots, work orders and times, so sizes and searches are true to life. But
 * their signed text is that of the originals, so an export of the folder does not verify.
 */
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>

#include "lib/base/base.h"

/* What each copy is moved on by. Serials move by whole lots of 500. */
static const char measure[] =
    "PRAGMA synchronous = OFF; PRAGMA temp_store = MEMORY; PRAGMA cache_size = -65536;"
    "CREATE TEMP TABLE size AS SELECT max(id) AS records, (SELECT max(id) FROM jobs) AS jobs,"
    " (SELECT max(id) FROM units) AS units, count(DISTINCT lot) AS lots,"
    " count(DISTINCT work_order) AS orders, max(finished_at) - min(finished_at) AS ms FROM records;"
    "CREATE TEMP TABLE copy AS SELECT 0 AS n";

#define SERIAL " printf('SN%08d', substr(serial, 3) + n * lots * 500)"
#define ORDER                                                                                      \
    " 'WO-' || (substr(work_order, 4) + n * orders), 'LOT-' || (substr(lot, 5) + n * lots)"

static const char copy_once[] =
    "BEGIN; UPDATE copy SET n = n + 1;"
    "INSERT INTO jobs (id, recipe, mode, work_order, lot, operator, created_at, first_unit, units,"
    " queued) SELECT id + n * jobs, recipe, mode," ORDER ", operator, created_at + n * ms,"
    " first_unit + n * size.units, old.units, old.units FROM size, copy, jobs AS old"
    " WHERE id <= jobs;"
    "UPDATE jobs SET (queued, pass, fail, error, finished_at) = (SELECT 0, pass, fail, error,"
    " finished_at + n * ms FROM size, copy, jobs AS old WHERE old.id = jobs.id - n * size.jobs)"
    " WHERE state = 'queued';"
    "INSERT INTO units (id, job, serial, slot, state, record, settings, data)"
    " SELECT id + n * units, job + n * jobs," SERIAL ", slot, state,"
    " record + n * records, settings, data FROM size, copy, units WHERE id <= units;"
    "INSERT INTO intents (serial, attempt, number, arms, unit, started_at)"
    " SELECT" SERIAL ", attempt, number, arms, unit + n * units,"
    " started_at + n * ms FROM size, copy, intents WHERE unit <= units;"
    "INSERT INTO records (id, job, unit, serial, attempt, slot, mode, verdict, code, otp, burns,"
    " work_order, lot, recipe, version, finished_at, duration_ms, effect, retry_of, measurements)"
    " SELECT id + n * records, job + n * jobs, unit + n * units," SERIAL ","
    " attempt, slot, mode, verdict, code, otp, burns," ORDER ", recipe, version,"
    " finished_at + n * ms, duration_ms, effect, retry_of + n * records * (retry_of > 0),"
    " measurements FROM size, copy, records WHERE id <= records ORDER BY id;"
    "INSERT INTO signed_records (record, previous_hash, hash, signature, base, content)"
    " SELECT record + n * records, previous_hash, hash, signature, base,"
    " content FROM size, copy, signed_records WHERE record <= records ORDER BY record;"
    "INSERT INTO record_operators (operator, record) SELECT operator, record + n * records"
    " FROM size, copy, record_operators WHERE record <= records;"
    "COMMIT";

int main(int argc, char **argv)
{
    long factor = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
    sqlite3 *sqlite = NULL;

    if (factor < 1) {
        fputs("usage: bench_multiply FOLDER FACTOR\n", stderr);
        return EXIT_FAILURE;
    }

    otp_autofree char *path = otp_format("%s/otpstation.db", argv[1]);
    bool ok = sqlite3_open_v2(path, &sqlite, SQLITE_OPEN_READWRITE, NULL) == SQLITE_OK &&
              sqlite3_exec(sqlite, measure, NULL, NULL, NULL) == SQLITE_OK;
    for (long copy = 1; ok && copy < factor; copy++)
        ok = sqlite3_exec(sqlite, copy_once, NULL, NULL, NULL) == SQLITE_OK;
    if (!ok)
        fprintf(stderr, "bench_multiply: %s: %s\n", path, sqlite3_errmsg(sqlite));
    sqlite3_close(sqlite);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
