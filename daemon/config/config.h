/* The configuration file, as otpstation.conf(5) describes it. Reading it touches no device. */
#pragma once

#include "lib/base/buffer.h"
#include "lib/base/calendar.h"
#include <jansson.h>

#include "lib/base/error.h"
#include "lib/flow/family.h"
#include "lib/hw/gpio.h"
#include "lib/instrument/bench.h"
#include "lib/keys/bundle.h"

#define CONFIG_MAX_SLOTS       64
#define CONFIG_MAX_WEBHOOKS    8
#define CONFIG_MAX_INSTRUMENTS 320

/* `line` in the structs below is the number of the line in the file; 0 means not given. */

struct config_bus {
    int line;
    char *device; /* a path, or for I2C an adapter's name */
};

enum config_role {
    CONFIG_POWER,
    CONFIG_PACK,
    CONFIG_WAKE,
    CONFIG_PRESENCE,
    CONFIG_PASS_LAMP,
    CONFIG_FAIL_LAMP,
    CONFIG_PING,
    CONFIG_HOLD,
    CONFIG_BUSY,
    CONFIG_SPI_SWITCH,
    CONFIG_CURRENT_RELAY,
    CONFIG_CELLS_RELAY,
    CONFIG_ROLES,
};

/* The key of each role. */
extern const char *const config_role_names[CONFIG_ROLES];

struct config_gpio {
    int line;
    struct otp_gpio_spec spec;
};

/* Channels of one instrument, in order. With `first` of -1, its first channel. */
struct config_span {
    char *instrument;
    int first, last;
};

struct config_channels {
    int line;
    struct config_span *spans;
    size_t count;
};

struct config_slot {
    int line;
    char *id;
    struct config_bus buses[OTP_BUS_KINDS];
    unsigned spi_khz;
    struct config_gpio gpio[CONFIG_ROLES];
    struct config_channels instruments[OTP_ROLES];
    unsigned power_off_ms;
    unsigned power_on_ms;
};

struct config_ids {
    char *ids[CONFIG_MAX_SLOTS];
    size_t count;
};

struct config_group {
    int line;
    char *id;
    struct config_ids slots; /* in the order of a panel's positions */
};

struct config_address {
    char *text; /* a numeric address with no brackets, or a path */
    bool is_path;
    unsigned port; /* 0 for that of the profile */
};

struct config_instrument {
    int line;
    struct otp_instrument_spec spec;
    char *profile; /* the name of one that is built in, or a file as the configuration spells it */
    struct config_address address;
    unsigned baud; /* 0 for that of the profile */
};

struct config_webhook {
    int line;
    char *name;
    char *url;
    char *secret; /* "whsec_" and base64, checked */
    char *secret_file;
    char *ca_file; /* NULL for the system's authorities */
    unsigned timeout_s;
    unsigned events; /* a bit for each enum db_message_type that it takes */
    bool summary;    /* it gets a record's summary in place of the record */
};

struct config_listen {
    char host[64]; /* a numeric address, with no brackets */
    unsigned port; /* 0 asks the kernel for a free one */
    bool loopback;
};

struct config {
    char *path; /* NULL if there was no file */

    /* For the audit log: {"[slot 1] i2c": its text}, and apart from those, all that may be secret.
     */
    json_t *settings, *secrets;

    /* [station] */
    char *name;      /* the host's name by default */
    char *state_dir; /* NULL if not given; a real station then uses CONFIG_DEFAULT_STATE_DIR */
    unsigned traces_kept;
    unsigned errors_in_a_row; /* 0 never takes a slot out of service */
    unsigned retest_limit;    /* 0 for none */
    unsigned load_timeout_s;  /* likewise */
    unsigned supply_drift_mv; /* likewise */
    char *label_separator;    /* NULL if not given */
    char *time_zone;          /* the computer's by default */
    bool has_time_zone;       /* the file names it */
    struct otp_shifts shifts;
    bool second_person;
    unsigned challenge_interval_s; /* 0 for none */
    unsigned challenge_warning_s;
    bool challenge_each_shift, challenge_stop;
    char *master_key_file; /* NULL if not given */
    char *recovery_key;    /* likewise */

    /* [http] */
    struct config_listen listen;
    char *tls_certificate; /* paths of PEM files: both or neither */
    char *tls_key;
    bool allow_plain_http;
    bool anonymous_viewer;

    /* [limits] */
    unsigned connections;
    unsigned connections_per_address;
    unsigned client_timeout_s;
    unsigned queued_units;
    unsigned min_free_mib; /* no unit starts with less room than this in the state folder */

    struct config_slot slots[CONFIG_MAX_SLOTS]; /* in the order of the file */
    size_t slot_count;
    struct config_group groups[CONFIG_MAX_SLOTS];
    size_t group_count;
    struct config_instrument instruments[CONFIG_MAX_INSTRUMENTS];
    size_t instrument_count;
    struct config_webhook interlock; /* only its url, secret and authority; no url for none */
    unsigned interlock_timeout_ms;
    struct config_webhook webhooks[CONFIG_MAX_WEBHOOKS];
    size_t webhook_count;
    char *mirror; /* a libpq connection string, or NULL. It may hold a password: never log it */
    char *mirror_file; /* where that came from, or NULL */
    unsigned mirror_timeout_s;
    struct otp_peers peers;
};

#define CONFIG_DEFAULT_STATE_DIR "/var/lib/otpstation"
#define CONFIG_DEFAULT_TIMEOUT_S 15

/* Every default and no slots, for a demo with no file. */
struct config *config_defaults(void);

/*
 * config_read() also reads each secret_file, and makes sure that the TLS files can be read.
 * config_parse() opens no file, and leaves such a secret NULL.
 *
 * Both fail with "bad_config" and "PATH:LINE: what is wrong". A relative path in the file counts
 * from the file's folder. A file need have no slots: hardware_claim() asks for them.
 */
struct config *config_read(const char *path, struct otp_error *error);
struct config *config_parse(const char *path, const char *bytes, size_t length,
                            struct otp_error *error);

/*
 * Sets the address from HOST:PORT, as for --listen. Fails with "bad_config" if that is malformed,
 * or is beyond loopback with neither TLS nor `allow_plain_http`.
 */
OTP_MUST_CHECK bool config_set_listen(struct config *config, const char *address,
                                      struct otp_error *error);

/* An instrument's profile, for the caller to free. Fails with "bad_config" or "bad_profile". */
struct otp_profile *config_read_profile(const struct config *config,
                                        const struct config_instrument *instrument,
                                        struct otp_error *error);

/* Appends a file. Fails if it is too large to be a configuration or a secret. */
OTP_MUST_CHECK bool config_read_file(const char *path, struct otp_buffer *content,
                                     struct otp_error *error);

/* The path of a systemd credential, for the caller to free; NULL if the process has none at all. */
char *config_credential_path(const char *name);

/* Those that it names, as a set of OTP_BUS_BIT(). */
unsigned config_slot_buses(const struct config_slot *slot);

void config_free(struct config *config);
