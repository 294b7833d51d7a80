/* Zstandard, with any text as the dictionary. */
#pragma once

#include "lib/base/buffer.h"

/* Holds the working memory, which is large, so that threads take turns with it. */
struct db_packer;

struct db_packer *db_packer_new(void);
void db_packer_free(struct db_packer *packer);

/* Both replace what their last argument held. `base` may be NULL or empty. */
void db_pack(struct db_packer *packer, const struct otp_buffer *text, const struct otp_buffer *base,
             struct otp_buffer *packed);

/* False if the bytes are damaged. */
OTP_MUST_CHECK bool db_unpack(const void *packed, size_t size, const struct otp_buffer *base,
                              struct otp_buffer *text);
