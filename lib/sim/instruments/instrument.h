/*
 * What the files of this folder share. A set's lock guards its instruments and their sessions. It
 * is taken before a slot's, and nobody holds it while time passes.
 */
#pragma once

#include "lib/base/buffer.h"
#include "lib/sim/instruments.h"
#include "lib/sim/slot.h"

#define MOST_CHANNELS  24
#define MOST_ARGUMENTS 4
#define LINE_LIMIT     512
#define ERROR_LIMIT    20
#define SERIAL_SIZE    32

enum fault {
    HANGS_AFTER_RESET,
    NEEDS_PAUSE_BEFORE_READ,
    CRASHES_WHEN_HURRIED,
    ODD_ERROR_REPLIES,
    NO_COMMAND_LISTS,
    DROPS_EARLY_COMMANDS,
    STRAY_BYTE,
    ONE_CONNECTION,
    OPC_GIVES_ZERO,
    MEASUREMENTS_FAIL,
    SWALLOWS_QUERY,
    BLANK_LINE,
    OPC_NEVER_ANSWERS,

    SPLIT_REPLIES,
    CRLF,
    GARBAGE,
    SLOW,
    LOSES_CONNECTION,
    REFUSES_CONNECTION,
    WRONG_IDENTITY,
    DROPS_SETTING,

    OVERLOAD,
    COMPLIANCE,
    SLOW_SETTLING,
    UNSTEADY,
    FAR_OFF,
    REVERSED,
    LEFT_ON,
    STAYS_ON,
    FAULT_COUNT,
};

/* SCPI's codes. */
enum error {
    NO_ERROR = 0,
    WRONG_TYPE = -104,
    TOO_MANY_PARAMETERS = -108,
    MISSING_PARAMETER = -109,
    UNDEFINED_HEADER = -113,
    SETTINGS_CONFLICT = -221,
    OUT_OF_RANGE = -222,
    ILLEGAL_VALUE = -224,
    HARDWARE_ERROR = -240,
    QUEUE_OVERFLOW = -350,
    INPUT_OVERRUN = -363,
};

/* Each model uses some of these, for each channel. */
enum setting {
    VOLTS,
    AMPS,
    ON,
    MODE,
    RANGE, /* 0 is automatic */
    NPLC,
    TERMINALS,
    SCANNED,
    REFRESH,
    OVP_ON,
    OVP_VOLTS,
    OCP_ON,
    OCP_AMPS,
    OTP_ON,
    BEEPER_ON,
    SETTING_COUNT,
};

struct channel {
    double settings[SETTING_COUNT];
    struct sim_signal output; /* in mA or mV, on the set's clock */
};

/* One command of a line, and its reply. */
struct request {
    const struct command *command;
    const char *arguments[MOST_ARGUMENTS];
    size_t argument_count;
    uint32_t channels; /* a bit for each that it names, or for the selected one */
    bool names_channels;
    struct otp_buffer *reply;
    int64_t takes_us;
    bool silent; /* it is a query, and gets no reply */
};

struct instrument;

/* A header is written as in the manuals: "[SOURce#]:VOLTage:[LEVel]", where # is a channel. */
struct command {
    const char *header;
    enum error (*set)(struct instrument *instrument, struct request *request);
    enum error (*get)(struct instrument *instrument, struct request *request);
    enum setting setting;
    double most;
};

struct model {
    const char *name, *maker_and_model, *firmware;
    const struct command *commands; /* ended by one with no header */
    unsigned channels, first_channel;
    int decimals;     /* of a number in a reply; 0 for the form +1.23456789E+00 */
    bool says_on_off; /* and not 1 and 0 */
    bool is_ngi;      /* it has no serial number and no error query, and *RST loses its address */
    double presets[SETTING_COUNT];

    /* What a source's channel settles to when it is on, in mA or mV. NULL for a meter. */
    double (*target)(const struct instrument *instrument, unsigned channel);
};

struct instrument {
    struct sim_instruments *set;
    enum sim_role role;
    const struct model *model;
    struct channel channels[MOST_CHANNELS];
    unsigned selected;
    enum error errors[ERROR_LIMIT];
    size_t error_count;
    unsigned open_sessions;

    /* Since it was last described. */
    char serial[SERIAL_SIZE];
    uint64_t faults, seed, random;
    unsigned after, times;
    unsigned lines, refused, strikes, connections;
    double highest_volts, highest_amps;
    bool hung, unreachable;
    int64_t blocked_until_us; /* on the set's clock */
};

struct sim_instruments {
    pthread_mutex_t lock;
    struct instrument instruments[SIM_ROLE_COUNT];
    struct sim_slot *slots;
    size_t slot_count;
    int64_t now_us;
    struct sim_slot *caller; /* whose stream or relay is at work, or NULL */
    int64_t seen_us[];       /* each slot's virtual clock, when the set last looked */
};

/* One connection to an instrument. Its times are on the clock of the stream or the server. */
struct session {
    struct instrument *instrument; /* NULL while it is not connected */
    char line[LINE_LIMIT];
    size_t length;
    bool overrun, lost, erred;
    int64_t last_line_us;
    struct otp_buffer output;
    int64_t due_us; /* when the next byte of `output` can be read */
};

static inline bool has_fault(const struct instrument *instrument, enum fault fault)
{
    return instrument->faults & sim_bit(fault) && instrument->lines >= instrument->after;
}

/* For a fault that is an event: says whether it happens now, and counts it. */
static inline bool strikes(struct instrument *instrument, enum fault fault)
{
    if (!has_fault(instrument, fault) ||
        (instrument->times && instrument->strikes >= instrument->times))
        return false;
    instrument->strikes++;
    return true;
}

/* The instrument's own error number `index`, from -1 to 1. */
static inline double own_error(const struct instrument *instrument, unsigned index)
{
    return sim_spread(instrument->seed, index);
}

static inline double noise(struct instrument *instrument)
{
    return sim_normal(sim_random(&instrument->random));
}

#define each_channel(channel, mask)                                                                \
    for (unsigned(channel) = 0; (channel) < MOST_CHANNELS; (channel)++)                            \
        if ((mask) >> (channel)&1)

/* sources.c and meters.c */
extern const struct model sim_dl3021, sim_dp832, sim_n83624, sim_34465a, sim_daq970a;

/* scpi.c */
/* Runs a line, and adds its reply with no ending. Returns how long that takes, or -1 if none. */
int64_t sim_scpi_run(struct instrument *instrument, char *line, struct otp_buffer *reply);
void sim_scpi_refuse(struct instrument *instrument, enum error error);
void sim_scpi_preset(struct instrument *instrument);
char *sim_scpi_identity(const struct instrument *instrument); /* for the caller to free */
bool sim_scpi_matches(const char *pattern, const char *text);
enum error sim_scpi_number(const struct request *request, double most, double *number);
void sim_scpi_add_number(const struct instrument *instrument, struct request *request,
                         double number);
/* Adds a measurement, as the instrument's faults leave it. */
enum error sim_scpi_add_reading(struct instrument *instrument, struct request *request,
                                double reading);
void sim_scpi_store(struct instrument *instrument, const struct request *request, double value);
enum error sim_scpi_set_number(struct instrument *instrument, struct request *request);
enum error sim_scpi_get_number(struct instrument *instrument, struct request *request);
enum error sim_scpi_set_flag(struct instrument *instrument, struct request *request);
enum error sim_scpi_get_flag(struct instrument *instrument, struct request *request);
enum error sim_scpi_get_whole(struct instrument *instrument, struct request *request);
enum error sim_scpi_accept(struct instrument *instrument, struct request *request);

/* set.c */
/* Locks the set and brings its clock up to date. `caller` may be NULL. */
void sim_set_begin(struct sim_instruments *set, struct sim_slot *caller);
void sim_set_end(struct sim_instruments *set);
/* Lets a source's outputs follow its settings, and the slots follow the outputs. */
void sim_set_update(struct instrument *instrument);
/* What the meters' leads find. The current is that of all the slots together. */
struct sim_pins sim_set_probe(struct sim_instruments *set);

/* description.c */
void sim_instrument_open(struct instrument *instrument, struct sim_instruments *set,
                         enum sim_role role);

/* session.c: for use between a set's beginning and its end. */
OTP_MUST_CHECK bool sim_session_open(struct session *session, struct instrument *instrument);
void sim_session_close(struct session *session);
void sim_session_feed(struct session *session, const char *bytes, size_t length, int64_t now_us);
/* Says that the client begins to read, which only a stream can know. */
void sim_session_note_read(struct session *session, int64_t now_us);
size_t sim_session_take(struct session *session, char *bytes, size_t capacity, int64_t now_us);

/* When there is more to take, or SIM_NEVER. Only the session's own thread may ask. */
static inline int64_t sim_session_due_us(const struct session *session)
{
    return session->output.length > 0 ? session->due_us : SIM_NEVER;
}
