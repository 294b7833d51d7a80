/*
 * bench_store FOLDER [--all]
 *
 * Times the database in a folder from bench_fill, with no HTTP, and prints one JSON object: medians
 * in milliseconds of processor time. --all adds one run of each query that reads every record.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>

#include "db/attempts.h"
#include "db/serials.h"
#include "db/stats.h"
#include "lib/base/text.h"

#define RUNS      101
#define PAGE_SIZE 100

/* As bench_fill makes them; the first is rounded down. */
#define BOARDS_A_HUNDRED_RECORDS 95
#define BOARDS_A_LOT             500

struct bench {
    struct db_options options;
    struct db *db;
    int64_t records;
    int64_t latest_at;
    int64_t board; /* another for each run, spread over the folder */
    struct otp_error error;
};

static void require(const struct bench *bench, bool ok)
{
    if (ok)
        return;
    fprintf(stderr, "bench_store: %s\n", bench->error.message);
    exit(EXIT_FAILURE);
}

static void discard(struct bench *bench, json_t *reply)
{
    require(bench, reply);
    json_decref(reply);
}

static void walk(struct bench *bench, struct db_filter filter, struct db_page page)
{
    struct db_cursor *cursor = db_cursor_open(bench->db, &filter, &page, true, &bench->error);
    otp_auto_buffer text = {0};

    require(bench, cursor);
    while (!db_cursor_done(cursor)) {
        text.length = 0;
        require(bench, db_cursor_text(cursor, &text, &bench->error));
    }
    db_cursor_free(cursor);
}

static void read_page(struct bench *bench, struct db_filter filter)
{
    walk(bench, filter, (struct db_page){.limit = PAGE_SIZE});
}

static void start_up(struct bench *bench)
{
    db_close(bench->db);
    bench->db = db_open(&bench->options, &bench->error);
    require(bench, bench->db);

    otp_autofree struct db_attempt **interrupted =
        db_attempts_interrupted(bench->db, &bench->error);
    require(bench, interrupted);
}

static void history(struct bench *bench)
{
    otp_autofree char *serial = otp_format("SN%08" PRId64, bench->board);

    discard(bench, db_serial_get(bench->db, serial, &bench->error));
}

static void status(struct bench *bench)
{
    discard(bench, db_status(bench->db, &bench->error));
}

static void page_by_lot(struct bench *bench)
{
    otp_autofree char *lot = otp_format("LOT-%" PRId64, bench->board / BOARDS_A_LOT + 1);

    read_page(bench, (struct db_filter){.lot = lot, .verdict = "pass"});
}

static void page_by_slot_and_verdict(struct bench *bench)
{
    read_page(bench, (struct db_filter){.slot = "7", .verdict = "error"});
}

static void page_by_prefix(struct bench *bench)
{
    otp_autofree char *prefix = otp_format("SN%04" PRId64, bench->board / 10000);

    read_page(bench, (struct db_filter){.serial_prefix = prefix});
}

static void page_of_the_last_day(struct bench *bench)
{
    read_page(bench, (struct db_filter){.has_since = true, .since = bench->latest_at - 86400000});
}

static void page_that_is_empty(struct bench *bench)
{
    read_page(bench, (struct db_filter){.verdict = "pass", .code = "low_voltage"});
}

static void export(struct bench *bench)
{
    walk(bench, (struct db_filter){0}, (struct db_page){0});
}

static void stats(struct bench *bench)
{
    discard(bench, db_stats(bench->db, &(struct db_filter){0}, 0, &bench->error));
}

static void recall_of_a_value(struct bench *bench)
{
    struct db_recall recall = {.field = "Protections:COV:Threshold", .range = {1, 1, NULL}};

    discard(bench, db_recall(bench->db, &recall, &(struct db_page){0}, &bench->error));
}

static double processor_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static int compare_times(const void *first, const void *second)
{
    double a = *(const double *)first;
    double b = *(const double *)second;

    return (a > b) - (a < b);
}

static json_t *median_ms(struct bench *bench, void (*query)(struct bench *), int runs)
{
    int64_t boards = bench->records * BOARDS_A_HUNDRED_RECORDS / 100;
    double times[RUNS];

    for (int run = 0; run < runs; run++) {
        double start = processor_ms();

        bench->board = 1 + boards * run / runs;
        query(bench);
        times[run] = processor_ms() - start;
    }
    qsort(times, (size_t)runs, sizeof(*times), compare_times);
    return json_real(times[runs / 2]);
}

static const struct {
    const char *name;
    void (*query)(struct bench *);
    bool reads_all;
} queries[] = {
    {"first_recall", recall_of_a_value, true}, /* before the index fills by itself */
    {"start_up", start_up, false},
    {"history", history, false},
    {"status", status, false},
    {"page_by_lot", page_by_lot, false},
    {"page_by_slot_and_verdict", page_by_slot_and_verdict, false},
    {"page_by_prefix", page_by_prefix, false},
    {"page_of_the_last_day", page_of_the_last_day, false},
    {"page_that_is_empty", page_that_is_empty, false},
    {"export", export, true},
    {"stats", stats, true},
};

static json_t *measure(struct bench *bench, bool all)
{
    json_auto_t *now = db_status(bench->db, &bench->error);
    json_auto_t *storage = db_storage(bench->db);
    json_int_t bytes = json_integer_value(json_object_get(storage, "database_bytes"));
    json_t *times = json_object();
    const char *latest =
        otp_json_text(json_array_get(json_object_get(now, "latest"), 0), "finished_at");
    struct rusage usage;

    require(bench, now);
    bench->records = json_integer_value(json_object_get(json_object_get(now, "totals"), "records"));
    otp_error_set(&bench->error, "empty", "The folder has no records. Run bench_fill first.");
    require(bench, otp_time_parse(latest ? latest : "", &bench->latest_at));

    for (size_t i = 0; i < OTP_COUNT(queries); i++) {
        if (all || !queries[i].reads_all)
            json_object_set_new(
                times, queries[i].name,
                median_ms(bench, queries[i].query, queries[i].reads_all ? 1 : RUNS));
    }
    getrusage(RUSAGE_SELF, &usage);
    return json_pack("{sI sI sI so}", "records", (json_int_t)bench->records, "bytes_a_record",
                     bytes / bench->records, "peak_memory_kib", (json_int_t)usage.ru_maxrss, "ms",
                     times);
}

int main(int argc, char **argv)
{
    if (argc != 2 && (argc != 3 || strcmp(argv[2], "--all") != 0)) {
        fputs("usage: bench_store FOLDER [--all]\n", stderr);
        return EXIT_FAILURE;
    }

    struct bench bench = {.options = {.folder = argv[1], .use = DB_USE_SIMULATED}};
    otp_init();
    start_up(&bench);

    json_auto_t *result = measure(&bench, argc == 3);
    json_dumpf(result, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(3));
    putchar('\n');
    db_close(bench.db);
    return EXIT_SUCCESS;
}
