/*
 * Checks an NDJSON export with no station at hand, in constant memory.
 *
 * Every line is a record. The last also has the export's seal, which is signed too:
 *
 *   "export": {"full", "filter", "order", "exported_at", "former_keys", "count", "digest",
 *              "public_key", "signature"}
 *
 * After a restore it also has "id_jumps": [{"from", "to"}], and "full" is false for the sake of
 * older verifiers. A line with "damaged": true stands in for a record that the station cannot read.
 *
 * An export of the audit log has entries in place of records. Its seal has "unbroken_from", the
 * first id, if its filter left out no entry between two others.
 */
#pragma once

#include <stdio.h>

#include "lib/record/chain.h"

struct otp_verify_options {
    const char *public_key; /* hex: the station that must have signed; or NULL for any one */
    bool unsealed;          /* accept records with no seal: nothing shows that they are complete */
};

struct otp_verification {
    int64_t count;
    int64_t simulated; /* how many of them are of simulated boards */
    int64_t first_id, last_id;
    bool sealed;
    bool full; /* all that the station had when it made the export */
    char public_key[OTP_PUBLIC_KEY_TEXT];
    char exported_at[32]; /* empty without a seal */
    char filter[2048];    /* the seal's, as JSON; empty without one, or if it is longer */

    /* After a failure: where the first fault is, and the record at fault. Each may be 0. */
    int64_t bad_line;
    int64_t bad_id;

    int64_t signed_later; /* entries that were not signed as they were written */
};

/*
 * The message names the first bad record. Fails with "record_changed", "bad_signature",
 * "record_missing", "out_of_order", "chain_broken", "wrong_key", "bad_seal", "cut_off",
 * "record_damaged", "not_a_record", "not_json", "no_records" or "cannot_read"; or
 * "bad_request" for the key.
 */
OTP_MUST_CHECK bool otp_export_verify(FILE *file, const struct otp_verify_options *options,
                                      struct otp_verification *result, struct otp_error *error);

/* The same for an export of the audit log. */
OTP_MUST_CHECK bool otp_audit_verify(FILE *file, const struct otp_verify_options *options,
                                     struct otp_verification *result, struct otp_error *error);
