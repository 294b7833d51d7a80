/* The commands that work on a state folder and exit. Each prints its result on standard output. */
#pragma once

#include "lib/base/error.h"
#include "lib/keys/master.h"

/* `spec` is NAME:ROLE. This and the backup may run beside the daemon. */
OTP_MUST_CHECK bool offline_new_token(const char *folder, const struct otp_master_key *master,
                                      const char *spec, const char *expires,
                                      struct otp_error *error);
OTP_MUST_CHECK bool offline_backup(const char *folder, const struct otp_master_key *master,
                                   const char *target, struct otp_error *error);
OTP_MUST_CHECK bool offline_restore(const char *folder, const struct otp_master_key *master,
                                    const char *backup, bool accept_damage,
                                    struct otp_error *error);
