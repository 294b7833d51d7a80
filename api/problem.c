#include "api/problem.h"

#include <microhttpd.h>
#include <string.h>

#include "lib/base/log.h"
#include "lib/base/values.h"

/* Every code that a client can get. openapi.json lists the same. */
static const struct problem {
    const char *code;
    unsigned status;
} problems[] = {
    {"internal", 500},

    {"bad_json", 400},
    {"bad_label", 400},
    {"bad_request", 400},
    {"unknown_field", 400},
    {"unauthorized", 401},
    {"cross_site", 403},
    {"forbidden", 403},
    {"unknown_host", 403},

    {"no_c_export", 404},
    {"not_found", 404},
    {"not_simulated", 404},
    {"trace_gone", 404},
    {"unknown_board", 404},
    {"unknown_group", 404},
    {"unknown_job", 404},
    {"unknown_message", 404},
    {"unknown_part", 404},
    {"unknown_measurement", 404},
    {"unknown_peer", 404},
    {"unknown_recipe", 404},
    {"unknown_record", 404},
    {"unknown_serial", 404},
    {"unknown_slot", 404},
    {"unknown_target", 404},
    {"unknown_token", 404},
    {"unknown_unit", 404},
    {"unknown_work_order", 404},
    {"method_not_allowed", 405},
    {"request_timeout", 408},

    {"backup_running", 409},
    {"bundle_expired", 409},
    {"bundle_replayed", 409},
    {"challenge_board", 409},
    {"challenge_overdue", 409},
    {"challenge_wrong", 409},
    {"consent_required", 409},
    {"job_finished", 409},
    {"no_damage", 409},
    {"no_readback", 409},
    {"not_waiting", 409},
    {"recipe_conflict", 409},
    {"recipe_not_approved", 409},
    {"recipe_retired", 409},
    {"second_person_required", 409},
    {"serial_running", 409},
    {"slot_disabled", 409},
    {"slot_loaded_twice", 409},
    {"slot_running", 409},
    {"board_not_swapped", 409},
    {"token_exists", 409},
    {"nothing_to_retry", 409},
    {"ordered_otherwise", 409},
    {"panel_not_queued", 409},
    {"retest_limit", 409},
    {"serial_held", 409},
    {"unit_cancelled", 409},
    {"unit_started", 409},
    {"wrong_bus", 409},
    {"no_instrument", 409},
    {"wrong_position", 409},
    {"wrong_product", 409},

    {"too_large", 413},
    {"bad_bundle", 422},
    {"bundle_changed", 422},
    {"bundle_misdirected", 422},
    {"idempotency_conflict", 422},
    {"recipe_refused", 422},
    {"sequence_refused", 422},
    {"queue_full", 429},
    {"too_many_exports", 429},
    {"too_many_listeners", 429},

    {"keys_missing", 500},
    {"record_damaged", 500},
    {"busy", 503},
    {"stopping", 503},
    {"storage_failed", 503},
    {"storage_full", 503},
    {"storage_locked", 503},
    {"too_many_connections", 503},
    {"unhealthy", 503},
};

static const struct problem *problem_of(const struct otp_error *error)
{
    for (size_t i = 0; i < OTP_COUNT(problems); i++) {
        if (strcmp(problems[i].code, error->code) == 0)
            return &problems[i];
    }
    return &problems[0];
}

void api_reply_problem(struct api_request *request)
{
    const struct problem *problem = problem_of(&request->error);
    json_t *body = json_pack("{ss ss si ss ss sn so}", "type", "about:blank", "title",
                             MHD_get_reason_phrase_for(problem->status), "status", problem->status,
                             "code", problem->code, "detail", request->error.message, "member",
                             "values", otp_error_values(&request->error));

    if (problem->status == 500)
        otp_log(LOG_ERR, NULL, "A request failed with %s: %s", request->error.code,
                request->error.message);

    request->next = NULL;
    otp_buffer_release(&request->reply.body);
    json_object_del(request->reply.headers, "Content-Disposition");
    json_object_del(request->reply.headers, "Content-Encoding");
    json_object_del(request->reply.headers, "End-Mark");
    json_object_update(body, request->problem);
    api_reply_json(request, problem->status, body);

    api_set_header(request, "Content-Type", "application/problem+json");
    if (problem->status == 401)
        api_set_header(request, "WWW-Authenticate", "Bearer");
    if (problem->status == 429 || problem->status == 503)
        api_set_header(request, "Retry-After", "2");
}
