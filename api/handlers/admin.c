/* Tokens, the audit log and the backup. */
#include "api/handlers/handlers.h"

#include <stdlib.h>
#include <unistd.h>

#include "api/access.h"
#include "api/input.h"
#include "db/audit.h"
#include "db/backup.h"
#include "db/tokens.h"
#include "lib/base/text.h"

bool api_list_audit(struct api_request *request)
{
    struct db_page page;

    return api_query_page(request, &page) &&
           api_reply_json(request, 200,
                          db_audit_list(request->db, api_query(request, "actor"),
                                        api_query(request, "action"), &page, &request->error));
}

bool api_list_tokens(struct api_request *request)
{
    return api_reply_json(request, 200, db_tokens_list(request->db, &request->error));
}

bool api_post_token(struct api_request *request)
{
    static const struct api_member members[] = {
        {"name", API_TEXT, true}, {"role", API_TEXT, true}, {0}};

    if (!api_read_body(request, members))
        return false;

    const char *name = otp_json_text(request->json, "name");
    const char *role = otp_json_text(request->json, "role");
    if (!api_role_parse(role))
        return api_refuse(request, "role",
                          "must be viewer, operator, mes, engineer, quality or admin.");
    if (!api_check_name(request, "name", name))
        return false;

    json_t *token = db_token_create(request->db, name, role, request->caller.name, &request->error);
    if (!token && !db_is_storage_error(&request->error))
        return api_blame(request, "name");
    return api_reply_json(request, 201, token);
}

bool api_delete_token(struct api_request *request)
{
    return api_reply_json(
        request, 200,
        db_token_revoke(request->db, request->path[0], request->caller.name, &request->error));
}

static void close_copy(void *state)
{
    close(*(int *)state);
    free(state);
}

static bool send_copy(struct api_request *request)
{
    char piece[API_PIECE_SIZE];
    ssize_t size = read(*(int *)request->state, piece, sizeof(piece));

    if (size < 0)
        return api_fail(request, "storage_failed", "Cannot read the backup: %m. Check the disk.");
    otp_buffer_add(&request->reply.body, piece, (size_t)size);
    if (size > 0)
        request->next = send_copy;
    return true;
}

bool api_get_backup(struct api_request *request)
{
    int copy = db_backup_records(request->db, request->caller.name, &request->reply.length,
                                 &request->error);

    if (copy < 0)
        return false;
    request->state = otp_alloc(1, sizeof(copy));
    request->free_state = close_copy;
    *(int *)request->state = copy;
    return api_reply_file(request, "application/vnd.sqlite3", "otpstation-records.db") &&
           send_copy(request);
}
