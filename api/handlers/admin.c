/* Tokens, the backup and the check of the store. */
#include "api/handlers/handlers.h"

#include "api/input.h"
#include "db/backup.h"
#include "db/monitor.h"
#include "db/tokens.h"
#include "lib/base/text.h"

bool api_list_tokens(struct api_request *request)
{
    bool all = false;

    return api_query_flag(request, "all", &all) &&
           api_reply_json(request, 200, db_tokens_list(request->db, all, &request->error));
}

bool api_post_token(struct api_request *request)
{
    static const struct api_member members[] = {
        {"name", API_TEXT, true}, {"role", API_TEXT, true}, {"expires_at", API_TEXT, false}, {0}};
    const char *member;

    if (!api_read_body(request, members))
        return false;

    const struct db_token_request asked = {otp_json_text(request->json, "name"),
                                           otp_json_text(request->json, "role"),
                                           otp_json_text(request->json, "expires_at")};
    if (!api_check_name(request, "name", asked.name))
        return false;
    if (!db_token_check(&asked, &member, &request->error))
        return api_blame(request, member);

    json_t *token = db_token_create(request->db, &asked, request->caller.name, &request->error);
    if (otp_error_is(&request->error, "token_exists"))
        return api_blame(request, "name");
    return api_reply_json(request, 201, token);
}

bool api_delete_token(struct api_request *request)
{
    json_t *token =
        db_token_revoke(request->db, request->path[0], request->caller.name, &request->error);

    /* Each wait looks at its token again. */
    for (size_t i = 0; token && i < API_JOB_COUNTERS; i++)
        request->api->jobs[i]++;
    return api_reply_json(request, 200, token);
}

static void free_download(void *download)
{
    db_download_free(download);
}

static bool send_download(struct api_request *request)
{
    size_t before = request->reply.body.length;

    if (!db_download_read(request->state, &request->reply.body, &request->error))
        return false;
    if (request->reply.body.length > before)
        request->next = send_download;
    return true;
}

bool api_get_backup(struct api_request *request)
{
    request->state = db_download_open(request->db, request->caller.name, &request->reply.length,
                                      &request->error);
    if (!request->state)
        return false;
    request->free_state = free_download;
    return api_reply_file(request, "application/vnd.sqlite3", "otpstation-records.db") &&
           send_download(request);
}

bool api_get_check(struct api_request *request)
{
    return api_reply_json(request, 200, db_check_state(request->db));
}

bool api_start_check(struct api_request *request)
{
    return api_read_body(request, NULL) &&
           api_reply_json(request, 202, db_check_start(request->db, request->caller.name));
}

bool api_accept_damage(struct api_request *request)
{
    static const struct api_member members[] = {{"reason", API_TEXT, true}, {0}};

    return api_read_body(request, members) &&
           api_reply_json(request, 200,
                          db_check_accept(request->db, request->caller.name,
                                          otp_json_text(request->json, "reason"), &request->error));
}
