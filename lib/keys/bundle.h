/*
 * A bundle carries an approved or retired recipe version from one station to another. It is JSON,
 * signed by the sender, with the key set encrypted to the receiver. docs/stations.md has the
 * format. A station's one Ed25519 key serves for both.
 */
#pragma once

#include "lib/record/chain.h"

#define OTP_KEY_SET_ID_SIZE 8 /* bytes; an id is their hex */
#define OTP_PEER_LIMIT      64

/* A station that the configuration names. */
struct otp_peer {
    int line; /* in that file */
    char *name;
    char *public_key; /* hex */
};

struct otp_peers {
    struct otp_peer list[OTP_PEER_LIMIT];
    size_t count;
};

bool otp_peer_key_is_valid(const char *public_key);

/* By name or by public key; or NULL. `peers` may be NULL. */
const struct otp_peer *otp_peer_find(const struct otp_peers *peers, const char *text);

/* Who did something to the version, and on which station. Any text may be NULL. */
struct otp_act {
    int64_t at; /* 0 if it has not happened */
    const char *by, *station, *reason;
};

struct otp_bundle {
    struct otp_act made;
    const char *name;
    json_int_t version;
    const char *hash;
    const char *key_set; /* or NULL */
    json_t *keys;        /* NULL with no key set; a retirement may come without them too */

    /* JSON as the text that is stored, so that no program on the way can respell a number. */
    const char *document, *findings;

    struct otp_act upload, approval, retirement;
    json_t *consents; /* the codes that the approver accepted */
};

/* A new reference. It borrows all of `bundle`. */
json_t *otp_bundle_write(const struct otp_bundle *bundle, const struct otp_signer *from,
                         const struct otp_peer *to);

/*
 * Returns the sender; or NULL, with "bad_bundle", "bundle_changed", "bundle_misdirected" or
 * "unknown_peer". `bundle` then borrows from `json`, but its `keys` are the caller's to release.
 */
const struct otp_peer *otp_bundle_read(const json_t *json, const struct otp_signer *to,
                                       const struct otp_peers *peers, struct otp_bundle *bundle,
                                       struct otp_error *error);
