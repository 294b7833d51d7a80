/* Recipes that go from one station to another. */
#include "tools/otpctl/commands/commands.h"

#include <string.h>

#include "lib/base/text.h"
#include "tools/otpctl/files.h"
#include "tools/otpctl/remote.h"

#define BUNDLE_LIMIT ((size_t)4 << 20)

#define ALPHANUMERICS "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"
#define TITLE_LIMIT   32

/* A station's name is free text, but a section's is not. */
static const char *title_for(const char *name)
{
    bool fits = strspn(name, ALPHANUMERICS) > 0 && strlen(name) <= TITLE_LIMIT &&
                name[strspn(name, ALPHANUMERICS "._-")] == '\0';

    return fits ? name : "NAME";
}

static void print_peers(const json_t *reply)
{
    static const struct ctl_column columns[] = {
        {"PEER", "name"}, {"PUBLIC KEY", "public_key"}, {0}};
    const json_t *peers = json_object_get(reply, "peers");
    otp_autofree char *name = ctl_text_at(reply, "own.name");
    otp_autofree char *key = ctl_text_at(reply, "own.public_key");

    if (json_array_size(peers) > 0)
        ctl_print_table(peers, columns);
    else
        ctl_print("No peers.");
    ctl_print("%s", "");
    ctl_print("# To name this station, add this to another station's configuration:");
    ctl_print("[peer %s]", title_for(name));
    ctl_print("public_key = %s", key);
}

static enum ctl_status list_peers(const struct ctl_args *args)
{
    return ctl_show(args, CTL_CALL(args, .path = "/peers"), print_peers);
}

static enum ctl_status post_bundle(const struct ctl_args *args, const json_t *bundle)
{
    return ctl_show(args, CTL_CALL(args, .method = "POST", .path = "/bundles", .body = bundle),
                    ctl_print_recipe);
}

static struct ctl_request bundle_request(const struct ctl_args *args, const json_t *body)
{
    return (struct ctl_request){.method = "POST",
                                .path = "/recipes/{}/{}/bundle",
                                .words = {args->operands[0], args->operands[1]},
                                .body = body};
}

/* The sender encrypts only to a key in its configuration, whatever this address answers. */
static enum ctl_status carry(const struct ctl_args *sender, const struct ctl_args *receiver)
{
    json_auto_t *station = CTL_CALL(receiver, .path = "/station");

    if (!station)
        return ctl_failure(receiver);

    json_auto_t *body = json_pack("{ss?}", "to", otp_json_text(station, "public_key"));
    const struct ctl_request request = bundle_request(sender, body);
    json_auto_t *bundle = ctl_call(sender, &request);
    return bundle ? post_bundle(receiver, bundle) : ctl_failure(sender);
}

static enum ctl_status copy_over_network(const struct ctl_args *args)
{
    struct ctl_args receiver = *args;
    struct otp_error error;

    receiver.client = ctl_client_new(args, &ctl_receiving_station, &error);
    if (!receiver.client)
        return ctl_fail_with(&error);

    enum ctl_status status = carry(args, &receiver);
    ctl_client_free(receiver.client);
    return status;
}

static enum ctl_status copy_recipe(const struct ctl_args *args)
{
    const char *to = ctl_option(args, "to"), *output = ctl_option(args, "output");
    bool is_url = strstr(to, "://") != NULL;

    if (is_url == (output != NULL))
        return ctl_fail(CTL_USAGE, "give either --to URL, or --to PEER and --output FILE");
    if (is_url)
        return copy_over_network(args);

    json_auto_t *body = json_object();
    const struct ctl_request request = bundle_request(args, body);
    ctl_set_text(body, "to", to);
    return ctl_download(args, &request, output);
}

static enum ctl_status receive_recipe(const struct ctl_args *args)
{
    struct otp_error error;
    json_auto_t *bundle = ctl_read_json(args->operands[0], BUNDLE_LIMIT, &error);

    return bundle ? post_bundle(args, bundle) : ctl_fail_with(&error);
}

static const struct ctl_option copy_options[] = {
    {"to", "STATION", "the other station's URL, or its name as a peer", CTL_REQUIRED},
    {"output", "FILE", "with a peer's name: write the bundle to this file", 0},
    {"to-token", "TOKEN", "the token for that URL (or $OTPSTATION_TO_TOKEN)", 0},
    {"to-token-file", "FILE", "a file that holds it (or $OTPSTATION_TO_TOKEN_FILE)", 0},
    {"to-ca", "FILE", "the certificates to trust for that URL (or $OTPSTATION_CA)", 0},
    {0},
};

const struct ctl_command ctl_peer_commands[] = {
    {
        .name = "recipe copy",
        .operands = "NAME VERSION",
        .summary = "Copy an approved or retired version to a peer",
        .options = copy_options,
        .run = copy_recipe,
    },
    {
        .name = "recipe receive",
        .operands = "FILE",
        .summary = "Take a bundle that a peer has made",
        .run = receive_recipe,
    },
    {
        .name = "peers",
        .summary = "List the station's peers, and show how to name it",
        .run = list_peers,
    },
    {0},
};
