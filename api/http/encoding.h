/* Compresses a reply piece by piece, as the client's Accept-Encoding allows. */
#pragma once

#include "lib/base/buffer.h"

struct api_encoder;

/* NULL if the client takes neither zstd nor gzip. `accepted` may be NULL. */
struct api_encoder *api_encoder_new(const char *accepted);

/* Accepts NULL. */
void api_encoder_free(struct api_encoder *encoder);

/* For Content-Encoding. */
const char *api_encoder_name(const struct api_encoder *encoder);

/* Replaces the piece with as much as is ready, which may be nothing. */
void api_encode(struct api_encoder *encoder, struct otp_buffer *piece, bool is_last);
