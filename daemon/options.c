#include "daemon/options.h"

#include <getopt.h>
#include <stdlib.h>

#include "daemon/config/config.h"

#define DEMO_SLOTS 4

/* An option that chooses a command has that command as its value. */
enum {
    OPTION_CONFIG = 0x100,
    OPTION_STATE_DIR,
    OPTION_LISTEN,
    OPTION_MASTER_KEY,
    OPTION_EXPIRES,
    OPTION_ACCEPT_DAMAGE,
    OPTION_DEMO,
    /* The rest are for a demo only. */
    OPTION_SLOTS,
    OPTION_FIXTURE,
    OPTION_VIRTUAL_CLOCK,
    OPTION_NO_PACK_RELAY,
    OPTION_NO_WAKE_LINE,
    OPTION_PRESENCE_SWITCH,
    OPTION_BOARDS_BY_HAND,
    OPTION_DROP_RELEASED_LINES,
    OPTION_SHARED_INSTRUMENTS,
};

static const struct option known[] = {
    {"check", no_argument, NULL, COMMAND_CHECK},
    {"new-token", required_argument, NULL, COMMAND_NEW_TOKEN},
    {"expires", required_argument, NULL, OPTION_EXPIRES},
    {"backup", required_argument, NULL, COMMAND_BACKUP},
    {"restore", required_argument, NULL, COMMAND_RESTORE},
    {"accept-damage", no_argument, NULL, OPTION_ACCEPT_DAMAGE},
    {"master-key", required_argument, NULL, OPTION_MASTER_KEY},
    {"new-recovery-key", required_argument, NULL, COMMAND_NEW_RECOVERY_KEY},
    {"recover-master-key", required_argument, NULL, COMMAND_RECOVER_MASTER_KEY},
    {"help", no_argument, NULL, COMMAND_HELP},
    {"version", no_argument, NULL, COMMAND_VERSION},
    {"config", required_argument, NULL, OPTION_CONFIG},
    {"state-dir", required_argument, NULL, OPTION_STATE_DIR},
    {"listen", required_argument, NULL, OPTION_LISTEN},
    {"demo", no_argument, NULL, OPTION_DEMO},
    {"slots", required_argument, NULL, OPTION_SLOTS},
    {"fixture", required_argument, NULL, OPTION_FIXTURE},
    {"virtual-clock", no_argument, NULL, OPTION_VIRTUAL_CLOCK},
    {"no-pack-relay", no_argument, NULL, OPTION_NO_PACK_RELAY},
    {"no-wake-line", no_argument, NULL, OPTION_NO_WAKE_LINE},
    {"presence-switch", no_argument, NULL, OPTION_PRESENCE_SWITCH},
    {"boards-by-hand", no_argument, NULL, OPTION_BOARDS_BY_HAND},
    {"drop-released-lines", no_argument, NULL, OPTION_DROP_RELEASED_LINES},
    {"shared-instruments", no_argument, NULL, OPTION_SHARED_INSTRUMENTS},
    {0},
};

void options_print_help(FILE *stream)
{
    fputs("Usage: otpstationd --config FILE [--check]\n"
          "       otpstationd --demo [OPTION...]\n"
          "       otpstationd --state-dir DIR --new-token NAME:ROLE [--expires WHEN]\n"
          "       otpstationd --state-dir DIR --backup FOLDER | --restore PATH\n"
          "Programs the OTP of TI battery monitors on a production line.\n"
          "\n"
          "  --config FILE          run the station that FILE describes\n"
          "  --check                only try what a start with that file does\n"
          "  --state-dir DIR        where records, recipes and keys are kept\n"
          "  --listen HOST:PORT     serve here (127.0.0.1:8740); port 0 selects a free port\n"
          "\n"
          "  --demo                 run a simulated station. It ignores the slots in\n"
          "                         --config. Without --state-dir, it keeps nothing\n"
          "  --slots N              simulate slots 1 to N (4 by default, at most 64)\n"
          "  --fixture FIXTURE      awkward (the default), ideal, or a description in JSON\n"
          "  --virtual-clock        simulate time too, with no real waiting\n"
          "  --no-pack-relay        simulate slots with no pack-voltage relay\n"
          "  --no-wake-line         simulate slots with no wake line\n"
          "  --presence-switch      simulate slots with a presence switch\n"
          "  --boards-by-hand       move simulated boards only by PUT /sim/slots/ID\n"
          "  --drop-released-lines  open the simulated relays when the daemon is killed\n"
          "  --shared-instruments   simulate one set of instruments for all slots\n"
          "\n"
          "  --new-token NAME:ROLE  print a new bearer token. ROLE is viewer, operator, mes,\n"
          "                         engineer, quality or admin\n"
          "  --expires WHEN         end that token after a time such as 90d or 8h, or on a date\n"
          "  --backup FOLDER        copy the records, recipes and keys to a new FOLDER\n"
          "  --restore PATH         make the state folder from a backup, a folder or a file\n"
          "  --accept-damage        restore what is intact of a damaged backup\n"
          "\n"
          "  --master-key FILE      encrypt the keys with this one, and not the credential "
          "\"master\"\n"
          "  --new-recovery-key FILE\n"
          "                         write a recovery key to FILE, and print its public half\n"
          "  --recover-master-key FILE\n"
          "                         print the master key of --state-dir, with that FILE\n"
          "  --help, --version\n",
          stream);
}

static bool set_slots(struct options *options, const char *text, struct otp_error *error)
{
    char *end;
    long count = strtol(text, &end, 10);

    if (*end || count < 1 || count > CONFIG_MAX_SLOTS)
        return otp_fail(error, "bad_usage", "--slots takes a number from 1 to %d, not \"%s\".",
                        CONFIG_MAX_SLOTS, text);
    options->sim.slots = (size_t)count;
    return true;
}

static bool apply(struct options *options, const struct option *option, struct otp_error *error)
{
    if (option->has_arg && !*optarg)
        return otp_fail(error, "bad_usage", "--%s needs a value.", option->name);

    switch (option->val) {
    case OPTION_CONFIG:
        options->config = optarg;
        break;
    case OPTION_STATE_DIR:
        options->state_dir = optarg;
        break;
    case OPTION_LISTEN:
        options->listen = optarg;
        break;
    case OPTION_EXPIRES:
        options->expires = optarg;
        break;
    case OPTION_MASTER_KEY:
        options->master_key = optarg;
        break;
    case OPTION_ACCEPT_DAMAGE:
        options->accept_damage = true;
        break;
    case OPTION_DEMO:
        options->demo = true;
        break;
    case OPTION_SLOTS:
        return set_slots(options, optarg, error);
    case OPTION_FIXTURE:
        options->sim.fixture = optarg;
        break;
    case OPTION_VIRTUAL_CLOCK:
        options->sim.virtual_clock = true;
        break;
    case OPTION_NO_PACK_RELAY:
        options->sim.no_pack_relay = true;
        break;
    case OPTION_NO_WAKE_LINE:
        options->sim.no_wake_line = true;
        break;
    case OPTION_PRESENCE_SWITCH:
        options->sim.presence_switch = true;
        break;
    case OPTION_SHARED_INSTRUMENTS:
        options->shared_instruments = true;
        break;
    case OPTION_BOARDS_BY_HAND:
        options->boards_by_hand = true;
        break;
    case OPTION_DROP_RELEASED_LINES:
        options->sim.drop_released_lines = true;
        break;
    default:
        if (options->command != COMMAND_SERVE)
            return otp_fail(error, "bad_usage", "--%s cannot be combined with another command.",
                            option->name);
        options->command = (enum command)option->val;
        options->argument = optarg;
    }
    return true;
}

static bool is_complete(const struct options *options, struct otp_error *error)
{
    switch (options->command) {
    case COMMAND_SERVE:
        return options->config || options->demo ||
               otp_fail(error, "bad_usage",
                        "Give --config FILE for a real station, or --demo for a simulated one.");
    case COMMAND_CHECK:
        return options->config || otp_fail(error, "bad_usage", "--check needs --config FILE.");
    case COMMAND_NEW_RECOVERY_KEY:
    case COMMAND_HELP:
    case COMMAND_VERSION:
        return true;
    default:
        return options->state_dir || options->config ||
               otp_fail(error, "bad_usage",
                        "Name the station with --state-dir DIR or --config FILE.");
    }
}

bool options_parse(int argc, char **argv, struct options *options, struct otp_error *error)
{
    const char *needs_demo = NULL;
    int index = 0;

    *options = (struct options){.sim = {.slots = DEMO_SLOTS, .fixture = "awkward"}};
    optind = 0;
    for (int value; (value = getopt_long(argc, argv, "+:", known, &index)) != -1;) {
        if (value == ':')
            return otp_fail(error, "bad_usage", "%s needs a value.", argv[optind - 1]);
        if (value == '?' && optopt >= '!' && optopt <= '~')
            return otp_fail(error, "bad_usage", "There is no option -%c.", optopt);
        if (value == '?')
            return otp_fail(error, "bad_usage", "There is no option %s.", argv[optind - 1]);
        if (!apply(options, &known[index], error))
            return false;
        if (value > OPTION_DEMO)
            needs_demo = known[index].name;
    }
    if (optind < argc)
        return otp_fail(error, "bad_usage", "\"%s\" is not an option.", argv[optind]);
    if (needs_demo && !options->demo)
        return otp_fail(error, "bad_usage", "--%s is for a simulated station: add --demo.",
                        needs_demo);
    if (options->shared_instruments && options->sim.virtual_clock)
        return otp_fail(error, "bad_usage",
                        "--shared-instruments needs real time, as each slot has its own virtual "
                        "clock.");
    if (options->accept_damage && options->command != COMMAND_RESTORE)
        return otp_fail(error, "bad_usage", "--accept-damage is for --restore.");
    if (options->expires && options->command != COMMAND_NEW_TOKEN)
        return otp_fail(error, "bad_usage", "--expires is for --new-token.");
    return is_complete(options, error);
}
