/* Where the master key comes from, and the commands of the recovery key. */
#pragma once

#include "daemon/config/config.h"
#include "lib/keys/master.h"

/* The configuration's file, or else the credential "master". For the caller to free; or NULL. */
char *master_key_path(const struct config *config);

/* `*master` stays NULL if there is no such path. Fails with "bad_master_key". */
OTP_MUST_CHECK bool master_key_read(const struct config *config, struct otp_master_key **master,
                                    struct otp_error *error);

/* Writes the private half to a new file, and prints the public half. */
OTP_MUST_CHECK bool master_key_new_recovery_key(const char *path, struct otp_error *error);

/* Prints the master key of a state folder or a backup. `path` holds the private half. */
OTP_MUST_CHECK bool master_key_recover(const char *folder, const char *path,
                                       struct otp_error *error);
