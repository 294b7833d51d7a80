/*
 * The HTTP server: the page, the API, /healthz and /metrics.
 *
 * Its threads run at a lower priority than the one that starts it. The order of life is new,
 * start, stop, free; api_server_changed() may be called at any time between new and free.
 */
#pragma once

#include "api/station.h"

struct api_deliveries;
struct db;
struct otp_shifts;
struct sim_instruments;
struct sim_world;

/* The server borrows all of these until it is freed. */
struct api_options {
    const char *name; /* the station's */
    struct db *db;
    struct api_station *station;
    struct api_deliveries *deliveries;
    struct sim_world *sim; /* NULL on a real station, which always needs tokens */
    struct sim_instruments *const *sim_instruments; /* by slot */

    const char *time_zone; /* the name of the one that the process uses */
    const struct otp_shifts *shifts;
    bool dates_in_utc; /* a date alone in `since` or `until`, as in the first release */

    const char *host;            /* a numeric address, with no brackets */
    unsigned port;               /* 0 asks the kernel for a free one */
    const char *tls_certificate; /* paths of PEM files: both or neither */
    const char *tls_key;
    bool allow_plain_http; /* beyond loopback */
    bool anonymous_viewer;

    unsigned connections;
    unsigned connections_per_address;
    unsigned client_timeout_s; /* to send headers, to send a body, to take a reply; 0 means 20 */
    unsigned queued_units;     /* shown to clients; the database enforces it */
    bool second_person;        /* likewise */
};

struct api_server;

/* Binds the address, but answers nobody yet. Fails with "bad_config" or "cannot_listen". */
struct api_server *api_server_new(const struct api_options *options, struct otp_error *error);

/* Fails as api_server_new() would. It fills in `warning` if the server would raise an alarm. */
OTP_MUST_CHECK bool api_server_check(const struct api_options *options, bool port_may_be_in_use,
                                     struct otp_error *warning, struct otp_error *error);

/* Appends to the alarms of api/station.h if the certificate is near its end. For any thread. */
void api_server_add_alarms(const struct api_server *server, json_t *alarms);

/* Such as "http://127.0.0.1:8740", with the port that was bound. The server owns it. */
const char *api_server_url(const struct api_server *server);

OTP_MUST_CHECK bool api_server_start(struct api_server *server, struct otp_error *error);

/*
 * Says that something which clients can see has changed; call it after the change. `job` is the
 * job that has a new record or a new state, or 0 for anything less, such as a slot's next step.
 * It takes no lock and never waits, so any thread may call it as often as it likes.
 */
void api_server_changed(struct api_server *server, int64_t job);

/*
 * Answers the requests under way, ends the streams and closes every connection. Afterwards the
 * server uses nothing that it borrowed.
 */
void api_server_stop(struct api_server *server);

/* Stops it first if need be. Accepts NULL. */
void api_server_free(struct api_server *server);
