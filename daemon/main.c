/* otpstationd. It exits with 0, with 1 after a failure, or with 2 for a wrong command line. */
#include <stdlib.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "daemon/check.h"
#include "daemon/master_key.h"
#include "daemon/offline.h"
#include "daemon/serve.h"

#define EXIT_USAGE 2

/*
 * glibc keeps freed blocks of up to 1 KiB for each thread, and never takes them back. With 64 slots
 * they slowly add up to 8 MiB, scattered over the heap. Only the environment can lower that size,
 * so the daemon starts itself again with it. If that fails, it goes on as it is.
 */
static void limit_thread_caches(char **argv)
{
    if (getenv("GLIBC_TUNABLES") || getauxval(AT_SECURE))
        return;
    setenv("GLIBC_TUNABLES", "glibc.malloc.tcache_max=128", true);
    execv((const char *)getauxval(AT_EXECFN), argv); /* NOLINT(performance-no-int-to-ptr) */
}

/* The command line outranks the file. */
static struct config *configure(const struct options *options, struct otp_error *error)
{
    struct config *config =
        options->config ? config_read(options->config, error) : config_defaults();

    if (!config)
        return NULL;
    if (options->state_dir) {
        free(config->state_dir);
        config->state_dir = otp_strdup(options->state_dir);
    }
    if (options->master_key) {
        free(config->master_key_file);
        config->master_key_file = otp_strdup(options->master_key);
    }
    if (!options->listen || config_set_listen(config, options->listen, error))
        return config;
    config_free(config);
    return NULL;
}

static bool check(const struct options *options, const struct config *config,
                  const struct otp_master_key *master, struct otp_error *error)
{
    if (!check_start(config, master, options->demo))
        return otp_fail(error, "bad_config", "A station cannot start from %s.", config->path);
    printf("%s is in order.\n", config->path);
    return true;
}

static bool carry_out(const struct options *options, const struct config *config,
                      const struct otp_master_key *master, struct otp_error *error)
{
    const char *folder = config->state_dir ? config->state_dir : CONFIG_DEFAULT_STATE_DIR;

    switch (options->command) {
    case COMMAND_SERVE:
        return serve(options, config, master, error);
    case COMMAND_CHECK:
        return check(options, config, master, error);
    case COMMAND_NEW_TOKEN:
        return offline_new_token(folder, master, options->argument, options->expires, error);
    case COMMAND_BACKUP:
        return offline_backup(folder, master, options->argument, error);
    case COMMAND_RESTORE:
        return offline_restore(folder, master, options->argument, options->accept_damage, error);
    case COMMAND_NEW_RECOVERY_KEY:
        return master_key_new_recovery_key(options->argument, error);
    case COMMAND_RECOVER_MASTER_KEY:
        return master_key_recover(folder, options->argument, error);
    case COMMAND_HELP:
        options_print_help(stdout);
        break;
    case COMMAND_VERSION:
        puts("otpstationd " OTP_VERSION);
        break;
    }
    return true;
}

static bool run(int argc, char **argv, struct otp_error *error)
{
    struct options options;

    if (!options_parse(argc, argv, &options, error))
        return false;
    if (options.command == COMMAND_SERVE)
        limit_thread_caches(argv);

    struct config *config = configure(&options, error);
    if (!config)
        return false;

    /* Whoever recovers the master key has lost the file that the configuration names. */
    struct otp_master_key *master = NULL;
    bool ok = (options.command == COMMAND_RECOVER_MASTER_KEY ||
               master_key_read(config, &master, error)) &&
              carry_out(&options, config, master, error);
    otp_master_key_free(master);
    config_free(config);

    /* A token is shown once only, so losing it must not look like success. */
    bool printed = fflush(stdout) == 0;
    return ok && (printed || options.command == COMMAND_SERVE ||
                  otp_fail(error, "no_output", "Standard output cannot be written."));
}

int main(int argc, char **argv)
{
    struct otp_error error = {0};

    otp_init();
    if (run(argc, argv, &error))
        return EXIT_SUCCESS;

    fprintf(stderr, "otpstationd: %s\n", error.message);
    if (!otp_error_is(&error, "bad_usage"))
        return EXIT_FAILURE;
    fputs("Try otpstationd --help.\n", stderr);
    return EXIT_USAGE;
}
