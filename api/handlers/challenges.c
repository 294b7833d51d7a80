/* The register of challenge boards. */
#include "api/handlers/handlers.h"

#include "api/input.h"
#include "db/challenges.h"
#include "lib/base/text.h"
#include "lib/flow/family.h"

/* An error proves nothing: an empty slot gives one too. */
static bool read_expected(struct api_request *request, const struct otp_cause **expected)
{
    const char *code = otp_json_text(request->json, "code");
    enum otp_verdict verdict;

    if (!otp_verdict_parse(otp_json_text(request->json, "verdict"), &verdict) ||
        (verdict != OTP_VERDICT_PASS && verdict != OTP_VERDICT_FAIL))
        return api_refuse(request, "verdict", "must be pass or fail.");
    *expected = otp_cause_find(code);
    if (!*expected || (*expected)->verdict != verdict)
        return api_refuse(request, "code",
                          "must be a code of the verdict %s. GET /codes lists them.",
                          otp_verdict_name(verdict));
    if (*expected == &otp_cause_programmed || *expected == &otp_cause_already_programmed ||
        *expected == &otp_cause_dry_run_ok || *expected == &otp_cause_chip_found)
        return api_refuse(request, "code", "is not one that the mode verify gives. Try verified.");
    return true;
}

bool api_put_challenge_board(struct api_request *request)
{
    static const struct api_member members[] = {
        {"recipe", API_TEXT, true}, {"version", API_ID, false},      {"verdict", API_TEXT, true},
        {"code", API_TEXT, true},   {"note", API_TEXT, false},       {"lot", API_TEXT, false},
        {"data", API_TEXT, false},  {"settings", API_OBJECT, false}, {0},
    };
    otp_autofree char *serial = api_clean_serial(request, "serial", request->path[0]);
    const struct otp_cause *expected;

    if (!serial || !api_read_body(request, members) || !read_expected(request, &expected))
        return false;

    const json_t *body = request->json;
    const json_t *version = json_object_get(body, "version");
    const struct db_challenge_request board = {
        .serial = serial,
        .recipe = otp_json_text(body, "recipe"),
        .version = version ? json_integer_value(version) : DB_LATEST_APPROVED,
        .expected = expected,
        .note = otp_json_text(body, "note"),
        .lot = otp_json_text(body, "lot"),
        .data = otp_json_text(body, "data"),
        .settings = json_object_get(body, "settings"),
    };
    json_t *stored =
        db_challenge_register(request->db, &board, request->caller.name, &request->error);
    if (stored)
        request->station->challenges_changed(request->station, stored);
    return api_reply_json(request, 200, stored);
}

bool api_remove_challenge_board(struct api_request *request)
{
    otp_autofree char *serial = NULL;
    otp_autofree char *reason = NULL;

    if (!api_read_serial_change(request, &serial, &reason) ||
        !db_challenge_remove(request->db, serial, reason, request->caller.name, &request->error))
        return false;
    request->station->challenges_changed(request->station, NULL);
    return api_reply_hold(request, serial, true, reason);
}

bool api_list_challenge_boards(struct api_request *request)
{
    json_t *boards = db_challenges_list(request->db, &request->error);

    return boards && api_reply_list(request, "challenge_boards", boards);
}
