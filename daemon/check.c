#include "daemon/check.h"

#include <string.h>
#include <unistd.h>

#include "daemon/backend/hardware.h"
#include "daemon/backend/instruments.h"
#include "daemon/master_key.h"
#include "daemon/serve.h"
#include "db/db.h"

static bool report(bool fit, const char *part, const char *found, const struct otp_error *error)
{
    if (fit)
        printf("ok     %s: %s\n", part, found);
    else
        printf("error  %s\n", error->message);
    return fit;
}

static void report_master_key(const struct config *config, const struct db_options *options)
{
    otp_autofree char *path = master_key_path(config);

    printf("ok     master key: %s\n", path);
    if (!db_has_recovery_key(options))
        puts("warn   There is no recovery_key. If the master key is lost, so are all keys.");
}

static bool check_folder(const struct config *config, const struct otp_master_key *master,
                         bool demo, bool *in_use)
{
    const struct db_options options = {
        .folder = config->state_dir ? config->state_dir : CONFIG_DEFAULT_STATE_DIR,
        .use = demo ? DB_USE_SIMULATED : DB_USE_REAL,
        .master = master,
        .recovery_key = config->recovery_key,
    };
    struct otp_error error;

    /* A demo makes a temporary folder, and systemd makes the default one. */
    if (demo && !config->state_dir)
        return true;
    if (strcmp(options.folder, CONFIG_DEFAULT_STATE_DIR) == 0 && access(options.folder, F_OK) != 0)
        return true;

    bool fit = report(db_can_open(&options, in_use, &error), "state_dir", options.folder, &error);
    if (fit && master)
        report_master_key(config, &options);
    return fit;
}

/* The station that uses the folder is taken to be the one that has the port. */
static bool check_server(const struct config *config, bool station_runs)
{
    const struct api_options options = serve_http_options(config);
    struct otp_error error, warning = {0};
    bool fit = api_server_check(&options, station_runs, &warning, &error);
    otp_autofree char *found = otp_format("%s, port %u, %s TLS", options.host, options.port,
                                          options.tls_key ? "with" : "without");

    if (warning.code)
        printf("warn   %s\n", warning.message);
    return report(fit, "listen", found, &error);
}

bool check_start(const struct config *config, const struct otp_master_key *master, bool demo)
{
    bool station_runs = false;
    bool fit = demo || hardware_check(config, stdout);

    fit &= check_folder(config, master, demo, &station_runs);
    fit &= check_server(config, station_runs);
    fit &= demo || instruments_check(config, !station_runs, stdout);
    return fit;
}
