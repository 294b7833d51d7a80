#include "daemon/serve.h"

#include <errno.h>
#include <ftw.h>
#include <malloc.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "daemon/backend/demo_bench.h"
#include "daemon/backend/hardware.h"
#include "daemon/backend/instruments.h"
#include "daemon/delivery/delivery.h"
#include "daemon/delivery/interlock.h"
#include "daemon/supervise.h"
#include "db/monitor.h"
#include "db/runs.h"
#include "lib/base/log.h"
#include "lib/base/text.h"

struct daemon {
    const struct options *options;
    const struct config *config;
    const struct otp_master_key *master; /* or NULL */
    int64_t started_at;
    bool start_is_audited;

    /* In the order of their making */
    char *folder;
    bool is_temporary;
    struct db *db;
    struct hardware *hardware;
    struct sim_world *world;
    struct demo_bench *demo_bench;
    struct instruments *instruments;
    struct rack *rack;
    struct delivery *delivery;
    struct station *station;
    struct api_server *server;
};

static void tune_process(void)
{
    struct rlimit files;

    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
    /* A core file would hold chip keys. */
    setrlimit(RLIMIT_CORE, &(struct rlimit){0});

    /* Else each core gets eight arenas, and each keeps the most that it ever held. */
    mallopt(M_ARENA_MAX, 2);
    mallopt(M_MMAP_THRESHOLD, 128 * 1024);
}

/* The server is made before any worker starts. */
static void on_change(void *context, int64_t job)
{
    const struct daemon *daemon = context;

    if (daemon->server)
        api_server_changed(daemon->server, job);
    if (job)
        delivery_wake(daemon->delivery);
}

static void add_deliveries(void *context, json_t *deliveries)
{
    const struct daemon *daemon = context;

    delivery_add_status(daemon->delivery, deliveries);
}

static void add_alarms(void *context, json_t *alarms)
{
    const struct daemon *daemon = context;

    db_add_alarms(daemon->db, alarms);
    instruments_add_alarms(daemon->instruments, alarms);
    delivery_add_alarms(daemon->delivery, alarms);
    api_server_add_alarms(daemon->server, alarms);
}

static json_t *ask_mes(void *context, const json_t *question, struct otp_error *error)
{
    const struct daemon *daemon = context;

    return interlock_ask(daemon->config, question, error);
}

static bool choose_folder(struct daemon *daemon, struct otp_error *error)
{
    const char *given = daemon->config->state_dir;
    const char *parent = getenv("TMPDIR");

    if (given || !daemon->options->demo) {
        daemon->folder = otp_strdup(given ? given : CONFIG_DEFAULT_STATE_DIR);
        return true;
    }
    parent = parent && *parent ? parent : P_tmpdir;
    daemon->folder = otp_format("%s/otpstation-demo-XXXXXX", parent);
    daemon->is_temporary = mkdtemp(daemon->folder) != NULL;
    return daemon->is_temporary ||
           otp_fail(error, "bad_state_folder", "No folder can be made in %s: %s. Give --state-dir.",
                    parent, strerror(errno));
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

static void remove_temporary_folder(const struct daemon *daemon)
{
    if (daemon->is_temporary && nftw(daemon->folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS) != 0)
        otp_log(LOG_WARNING, NULL, "%s could not be removed: %s", daemon->folder, strerror(errno));
}

static bool open_database(struct daemon *daemon, struct otp_error *error)
{
    const struct config *config = daemon->config;
    const struct db_options options = {
        .folder = daemon->folder,
        .use = daemon->options->demo ? DB_USE_SIMULATED : DB_USE_REAL,
        .station = config->name,
        .traces_kept = config->traces_kept,
        .errors_in_a_row = config->errors_in_a_row,
        .queued_units = config->queued_units,
        .min_free_mib = config->min_free_mib,
        .second_person = config->second_person,
        .supply_drift_mv = config->supply_drift_mv,
        .shifts = &config->shifts,
        .peers = &config->peers,
        .master = daemon->master,
        .recovery_key = config->recovery_key,
        .on_upgrade = supervise_report_upgrade,
    };

    daemon->db = db_open(&options, error);
    return daemon->db != NULL;
}

static bool claim_hardware(struct daemon *daemon, struct otp_error *error)
{
    daemon->hardware = hardware_claim(daemon->config, error);
    daemon->instruments = daemon->hardware ? instruments_new(daemon->config, NULL, error) : NULL;
    if (!daemon->instruments)
        return false;
    daemon->rack = rack_real(daemon->config, daemon->hardware);
    for (size_t i = 0; i < daemon->config->slot_count; i++) {
        daemon->rack->slots[i].bench = instruments_bench(daemon->instruments, i);
        hardware_set_bench(daemon->hardware, i, daemon->rack->slots[i].bench);
    }
    return true;
}

static bool open_world(struct daemon *daemon, struct otp_error *error)
{
    otp_autofree char *directory = otp_format("%s/sim", daemon->folder);
    struct sim_options options = daemon->options->sim;

    options.directory = directory;
    daemon->world = sim_world_open(&options, error);
    if (daemon->world)
        daemon->rack =
            rack_simulated(daemon->world, options.slots, daemon->options->boards_by_hand);
    return daemon->world != NULL;
}

static bool open_demo_bench(struct daemon *daemon, struct otp_error *error)
{
    const struct options *options = daemon->options;
    struct demo_bench *bench =
        demo_bench_open(daemon->world, &options->sim, options->shared_instruments, error);

    daemon->demo_bench = bench;
    daemon->instruments = bench ? instruments_new(bench->config, bench->links, error) : NULL;
    for (size_t i = 0; daemon->instruments && i < options->sim.slots; i++) {
        daemon->rack->slots[i].bench = instruments_bench(daemon->instruments, i);
        sim_world_set_bench(daemon->world, i, daemon->rack->slots[i].bench);
    }
    return daemon->instruments != NULL;
}

/*
 * A real station claims its devices first, so that one which cannot start leaves no folder behind.
 * A simulated one needs the folder's lock first, since its boards are in there.
 */
static bool open_storage(struct daemon *daemon, struct otp_error *error)
{
    if (daemon->options->demo)
        return open_database(daemon, error) && open_world(daemon, error) &&
               open_demo_bench(daemon, error);
    return claim_hardware(daemon, error) && open_database(daemon, error);
}

static bool make_delivery(struct daemon *daemon, struct otp_error *error)
{
    const struct delivery_options options = {
        .db = daemon->db,
        .on_change = on_change,
        .context = daemon,
    };

    daemon->delivery = delivery_new(daemon->config, &options, error);
    return daemon->delivery != NULL;
}

static bool make_station(struct daemon *daemon, struct otp_error *error)
{
    const struct config *config = daemon->config;
    const struct station_options options = {
        .db = daemon->db,
        .rack = daemon->rack,
        .hang_limit_us = supervise_hang_limit_us(),
        .label_separator = config->label_separator,
        .retest_limit = config->retest_limit,
        .load_limit_us = OTP_MS(config->load_timeout_s) * 1000,
        .challenge = {.interval_ms = (int64_t)config->challenge_interval_s * 1000,
                      .shifts = config->challenge_each_shift ? &config->shifts : NULL,
                      .warning_ms = (int64_t)config->challenge_warning_s * 1000,
                      .stop = config->challenge_stop},
        .groups = config->groups,
        .group_count = config->group_count,
        .context = daemon,
        .on_change = on_change,
        .add_deliveries = add_deliveries,
        .add_alarms = add_alarms,
        .ask_mes = config->interlock.url ? ask_mes : NULL,
    };

    daemon->station = station_new(&options, error);
    return daemon->station != NULL;
}

struct api_options serve_http_options(const struct config *config)
{
    return (struct api_options){
        .name = config->name,
        .time_zone = config->time_zone,
        .shifts = &config->shifts,
        .dates_in_utc = !config->has_time_zone,
        .host = config->listen.host,
        .port = config->listen.port,
        .tls_certificate = config->tls_certificate,
        .tls_key = config->tls_key,
        .allow_plain_http = config->allow_plain_http,
        .anonymous_viewer = config->anonymous_viewer,
        .connections = config->connections,
        .connections_per_address = config->connections_per_address,
        .queued_units = config->queued_units,
        .second_person = config->second_person,
        .client_timeout_s = config->client_timeout_s,
    };
}

static bool make_server(struct daemon *daemon, struct otp_error *error)
{
    struct api_options options = serve_http_options(daemon->config);

    options.db = daemon->db;
    options.station = station_api(daemon->station);
    options.deliveries = delivery_api(daemon->delivery);
    options.sim = daemon->world;
    options.sim_instruments = daemon->demo_bench ? daemon->demo_bench->sets : NULL;
    daemon->server = api_server_new(&options, error);
    return daemon->server != NULL;
}

static void audit_start(struct daemon *daemon)
{
    const struct db_run run = {daemon->started_at, daemon->config->settings,
                               daemon->config->secrets};
    struct otp_error ignored; /* the disk has an alarm of its own */

    daemon->start_is_audited = db_run_begin(daemon->db, &run, &ignored);
}

/* A station must start on a full or locked disk too. The entry then follows when it can. */
static void audit_start_again(void *context)
{
    struct daemon *daemon = context;
    struct otp_error ignored;

    if (!daemon->start_is_audited && db_healthy(daemon->db, &ignored))
        audit_start(daemon);
}

static void audit_stop(const struct daemon *daemon, const char *failure)
{
    struct otp_error why;

    if (daemon->start_is_audited && !db_run_end(daemon->db, failure, &why))
        otp_log(LOG_WARNING, NULL, "The audit log will show this stop as a crash. %s", why.message);
}

static bool start(struct daemon *daemon, struct otp_error *error)
{
    bool is_made = choose_folder(daemon, error) && open_storage(daemon, error) &&
                   make_delivery(daemon, error) && make_station(daemon, error) &&
                   make_server(daemon, error);

    if (is_made)
        audit_start(daemon);
    return is_made && station_start(daemon->station, error) &&
           instruments_start(daemon->instruments, error) &&
           delivery_start(daemon->delivery, error) && api_server_start(daemon->server, error);
}

static void announce(const struct daemon *daemon)
{
    size_t slots = daemon->rack->slot_count;

    printf("otpstationd %s: %zu %sslot%s, serving on %s\n", OTP_VERSION, slots,
           daemon->world ? "simulated " : "", slots == 1 ? "" : "s",
           api_server_url(daemon->server));
    fflush(stdout);
}

/* `failure` is why it could not start, or NULL. */
static void free_daemon(struct daemon *daemon, const char *failure)
{
    if (daemon->server)
        api_server_stop(daemon->server);
    station_free(daemon->station);
    delivery_free(daemon->delivery);
    api_server_free(daemon->server);
    rack_free(daemon->rack);
    instruments_free(daemon->instruments);
    demo_bench_close(daemon->demo_bench);
    if (daemon->world)
        sim_world_close(daemon->world);
    if (daemon->hardware)
        hardware_close(daemon->hardware);
    audit_stop(daemon, failure);
    db_close(daemon->db);
    remove_temporary_folder(daemon);
    free(daemon->folder);
}

/* Threads are still at work, so nothing is taken apart: the next start sees a crash. */
static _Noreturn void abandon(const struct daemon *daemon)
{
    otp_log(LOG_ERR, NULL, "ending with an attempt unfinished; the next start will settle it");
    remove_temporary_folder(daemon);
    _exit(EXIT_FAILURE);
}

bool serve(const struct options *options, const struct config *config,
           const struct otp_master_key *master, struct otp_error *error)
{
    struct daemon daemon = {
        .options = options, .config = config, .master = master, .started_at = otp_time_now()};

    supervise_block_signals();
    tune_process();
    otp_zone_use(config->time_zone);

    bool started = start(&daemon, error);
    if (started) {
        announce(&daemon);
        if (!supervise(daemon.station, api_server_url(daemon.server), audit_start_again, &daemon))
            abandon(&daemon);
    }
    free_daemon(&daemon, started ? NULL : error->message);
    return started;
}
