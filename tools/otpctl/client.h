/*
 * Calls to a station's API. A call that fails says why on standard error, and with --json prints
 * the problem on standard output, so a command need only return ctl_failure().
 */
#pragma once

#include "tools/otpctl/target.h"

/* Takes the address, token and certificates from the options or the environment; or NULL. */
struct ctl_client *ctl_client_new(const struct ctl_args *args, const struct ctl_target_names *names,
                                  struct otp_error *error);
void ctl_client_free(struct ctl_client *client);

struct ctl_request {
    const char *method; /* NULL for GET */
    const char *path;   /* from /api/v1; each "{}" stands for the next of `words`, encoded */
    const char *words[2];
    bool at_root;        /* the path counts from / instead */
    const json_t *query; /* {name: text}, or NULL */
    const json_t *body;  /* or NULL */
    const char *idempotency_key;
    bool every_page; /* for ctl_show_list(): as if --all were given */
    bool slow;       /* the station may go through every record before it answers */
};

/* The reply as a new reference, JSON's null if it has no body; or NULL. */
json_t *ctl_call(const struct ctl_args *args, const struct ctl_request *request);

/* For `CTL_CALL(args, .path = "/jobs/{}", .words = {id})`. */
#define CTL_CALL(args, ...) ctl_call(args, &(struct ctl_request){__VA_ARGS__})

/* Saves the reply as the file `path`, whole or not at all. NULL or "-" is standard output. */
enum ctl_status ctl_download(const struct ctl_args *args, const struct ctl_request *request,
                             const char *path);

/* The exit status for the latest call that failed. */
enum ctl_status ctl_failure(const struct ctl_args *args);
