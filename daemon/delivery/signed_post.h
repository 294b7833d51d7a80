/*
 * HTTP posts of JSON to one address, signed as the Standard Webhooks specification 1.0.0 says.
 *
 * A handle keeps its connection between posts, and one thread uses it at a time. Handles share
 * nothing. Redirects are not followed, and no proxy is used. Any viewer may see an error's message,
 * so it quotes neither the address nor the reply.
 */
#pragma once

#include "lib/base/buffer.h"
#include "lib/base/error.h"

#define SIGNED_REPLY_LIMIT 4096

struct signed_post_options {
    const char *url;
    const char *secret;  /* "whsec_" and base64 */
    const char *ca_file; /* NULL for the system's authorities */
    unsigned timeout_ms; /* for a whole post, from the name look-up to the reply's end */
};

struct signed_reply {
    unsigned status;
    int64_t retry_after_s;             /* 0 if the receiver asked for no pause */
    char body[SIGNED_REPLY_LIMIT + 1]; /* its start, then a NUL; it need not be text */
    size_t length;
    bool truncated; /* the body was longer than the limit */
};

struct signed_post;

/* It copies the options, and connects to nothing yet. */
struct signed_post *signed_post_new(const struct signed_post_options *options,
                                    struct otp_error *error);

/*
 * Returns true once the receiver has answered, with any status. Fails with "no_answer" or
 * "untrusted"; or with "stopping" as soon as the descriptor `stop` can be read, which may be -1.
 * Only a name look-up that hangs can keep it beyond that, or beyond the time limit.
 */
OTP_MUST_CHECK bool signed_post_send(struct signed_post *post, const char *message_id,
                                     const struct otp_buffer *body, int stop,
                                     struct signed_reply *reply, struct otp_error *error);

/* Accepts NULL. */
void signed_post_free(struct signed_post *post);
