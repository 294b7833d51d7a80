#include "api/handlers/handlers.h"

#include <sodium.h>
#include <string.h>
#include <strings.h>

#include "api/deliveries.h"
#include "api/input.h"
#include "db/bundles.h"
#include "db/recipes.h"
#include "lib/base/text.h"

static bool has_type(const struct api_request *request, const char *type)
{
    const char *given = request->headers.content_type;

    return given && strcspn(given, "; ") == strlen(type) &&
           strncasecmp(given, type, strlen(type)) == 0;
}

static bool is_file(const struct api_request *request)
{
    if (!request->headers.content_type)
        return api_query(request, "part") != NULL;
    return !has_type(request, "application/json");
}

/* Decodes "file_base64", if the body has it, and takes it out. */
static bool take_encoded_file(struct api_request *request, struct otp_buffer *file)
{
    json_auto_t *encoded = json_incref(json_object_get(request->json, "file_base64"));
    size_t length = json_string_length(encoded), size = 0;

    json_object_del(request->json, "file_base64");
    if (!encoded || json_is_null(encoded))
        return true;
    if (otp_json_text(request->json, "gg_csv"))
        return api_refuse(request, "file_base64", "does not go with \"gg_csv\". Give one file.");

    otp_autofree uint8_t *bytes = otp_alloc(length + 1, 1);
    if (!json_is_string(encoded) ||
        sodium_base642bin(bytes, length, json_string_value(encoded), length, " \r\n", &size, NULL,
                          sodium_base64_VARIANT_ORIGINAL) != 0)
        return api_refuse(request, "file_base64", "must be a string of base64, with its padding.");
    otp_buffer_add(file, bytes, size);
    return true;
}

/* Either way, request->json then says what the recipe is. `file` gets data only if there is one. */
static bool read_upload(struct api_request *request, struct otp_buffer *file)
{
    json_auto_t *described = json_copy(request->query);

    json_object_del(described, "check");
    if (!is_file(request)) {
        const char *extra = json_object_iter_key(json_object_iter(described));
        if (extra)
            return api_refuse(request, extra,
                              "belongs in the body, which is JSON. To upload a file, send it with "
                              "another Content-Type, such as text/csv.");
        return api_parse_exact_body(request) && take_encoded_file(request, file);
    }
    if (has_type(request, "multipart/form-data"))
        return api_fail(request, "bad_request",
                        "Send the file's own bytes, as curl --data-binary @FILE does, not a form.");
    if (!api_query(request, "part"))
        return api_refuse(request, "part",
                          "is missing from the query: a file needs ?name=NAME&part=PART. To send "
                          "JSON instead, add \"Content-Type: application/json\".");
    request->json = json_incref(described);
    otp_buffer_add(file, request->body.data ? request->body.data : "", request->body.length);
    return true;
}

static bool refuse_import(struct api_request *request, const struct otp_import *import)
{
    const json_t *first = NULL;
    size_t i, errors = 0;
    json_t *finding;

    json_array_foreach (import->findings, i, finding) {
        if (otp_text_equal(otp_json_text(finding, "severity"), "error") && errors++ == 0)
            first = finding;
    }

    const char *field = otp_json_text(first, "field");
    json_object_set(request->problem, "findings", import->findings);
    json_object_set(request->problem, "settings", import->settings);
    return api_fail(
        request, "recipe_refused",
        "Nothing was stored. Correct the %zu error%s in \"findings\", starting with%s%s: %s",
        errors, errors == 1 ? "" : "s", field ? " " : "", field ? field : "",
        otp_json_text(first, "message"));
}

static json_t *checked_json(const char *name, const struct otp_import *import)
{
    json_t *recipe = otp_recipe_document(import->recipe);

    json_object_update_new(recipe,
                           json_pack("{ss? sn ss sn sO}", "name", name, "version", "hash",
                                     import->recipe->hash, "state", "findings", import->findings));
    return recipe;
}

static bool read_key(struct api_request *request, const struct otp_buffer *file,
                     struct db_request_key *key)
{
    uint8_t hash[OTP_HASH_SIZE];

    crypto_hash_sha256(hash, (const uint8_t *)(file->data ? file->data : ""), file->length);
    return api_read_key(request, json_pack("[Oo]", request->json, otp_json_hex(hash, sizeof(hash))),
                        key);
}

bool api_post_recipe(struct api_request *request)
{
    __attribute__((cleanup(otp_import_release))) struct otp_import import = {0};
    otp_auto_buffer file = {0};
    struct db_request_key key;
    bool only_check = false;

    if (!api_query_flag(request, "check", &only_check) || !read_upload(request, &file) ||
        !read_key(request, &file, &key))
        return false;

    otp_autofree char *name = otp_strdup(otp_json_text(request->json, "name"));
    if ((name || !only_check) && !api_check_name(request, "name", name))
        return false;
    json_object_del(request->json, "name");

    if (!otp_recipe_import(request->json, (const uint8_t *)file.data, file.length, &import,
                           &request->error))
        return false;
    if (!import.recipe)
        return refuse_import(request, &import);
    if (only_check)
        return api_reply_json(request, 200, checked_json(name, &import));
    return api_reply_json(
        request, 201,
        db_recipe_create(request->db, name, &import, request->caller.name, &key, &request->error));
}

/* With a name in the path, the versions of that recipe. */
bool api_list_recipes(struct api_request *request)
{
    const char *state = NULL;
    struct db_page page;

    return api_query_choice(request, "state", "draft, approved, retired", &state) &&
           api_query_page(request, &page) &&
           api_reply_json(
               request, 200,
               db_recipes_list(request->db, request->path[0], state, &page, &request->error));
}

bool api_get_recipe(struct api_request *request)
{
    int64_t version;

    return api_path_id(request, 1, "unknown_recipe", &version) &&
           api_reply_json(request, 200,
                          db_recipe_get(request->db, request->path[0], version, &request->error));
}

/* For the caller to free. NULL if it is blank or not given. */
static char *reason_of(const struct api_request *request)
{
    const char *given = otp_json_text(request->json, "reason");
    otp_autofree char *reason = otp_scan_trim(given ? given : "");

    return *reason ? otp_strdup(reason) : NULL;
}

bool api_approve_recipe(struct api_request *request)
{
    static const struct api_member members[] = {
        {"accept", API_ARRAY, false}, {"reason", API_TEXT, false}, {0}};
    int64_t version;
    json_t *code;
    size_t i;

    if (!api_path_id(request, 1, "unknown_recipe", &version) || !api_read_body(request, members))
        return false;

    otp_autofree char *reason = reason_of(request);
    const json_t *accept = json_object_get(request->json, "accept");
    json_array_foreach (accept, i, code) {
        if (!json_is_string(code))
            return api_refuse(request, "accept", "must list the codes of findings, as strings.");
    }
    if (api_reply_json(request, 200,
                       db_recipe_approve(request->db, request->path[0], version, accept,
                                         request->caller.name, reason, &request->error)))
        return true;

    bool lacks_consent = otp_error_is(&request->error, "consent_required");
    if (!lacks_consent && !otp_error_is(&request->error, "recipe_refused"))
        return false;

    json_auto_t *recipe = db_recipe_get(request->db, request->path[0], version, NULL);
    json_object_set(request->problem, "findings", json_object_get(recipe, "findings"));
    return lacks_consent && api_blame(request, "accept");
}

/* Steals `recipe`, which may be NULL, and may have been retired just now. */
static bool reply_changed(struct api_request *request, json_t *recipe)
{
    json_t *job;
    size_t i;

    /* They are cancelled already; this stops those of their attempts that have not yet burnt. */
    json_array_foreach (json_object_get(recipe, "cancelled_jobs"), i, job)
        json_decref(request->station->cancel(request->station, json_integer_value(job),
                                             request->caller.name, NULL));
    request->station->wake(request->station);
    request->api->options.deliveries->wake(request->api->options.deliveries);
    return api_reply_json(request, 200, recipe);
}

bool api_retire_recipe(struct api_request *request)
{
    static const struct api_member members[] = {{"reason", API_TEXT, false}, {0}};
    int64_t version;

    if (!api_path_id(request, 1, "unknown_recipe", &version) || !api_read_body(request, members))
        return false;

    otp_autofree char *reason = reason_of(request);
    return reply_changed(request, db_recipe_retire(request->db, request->path[0], version,
                                                   request->caller.name, reason, &request->error));
}

bool api_list_peers(struct api_request *request)
{
    return api_reply_json(request, 200,
                          json_pack("{so sn s{ss ss}}", "peers", db_peers_list(request->db), "next",
                                    "own", "name", request->api->options.name, "public_key",
                                    db_public_key(request->db)));
}

bool api_make_bundle(struct api_request *request)
{
    static const struct api_member members[] = {{"to", API_TEXT, true}, {0}};
    int64_t version;

    return api_path_id(request, 1, "unknown_recipe", &version) && api_read_body(request, members) &&
           api_reply_json(request, 200,
                          db_bundle_make(request->db, request->path[0], version,
                                         otp_json_text(request->json, "to"), request->caller.name,
                                         &request->error));
}

bool api_receive_bundle(struct api_request *request)
{
    return api_parse_body(request) &&
           reply_changed(request, db_bundle_receive(request->db, request->json,
                                                    request->caller.name, &request->error));
}
