/* The question to the MES, and what counts as its yes. */
#include "daemon/station/admission/admission.h"

#include "lib/base/text.h"

static json_t *question_of(const struct slot *slot, const struct load *load)
{
    const struct db_order *order = &load->plan.order;
    int64_t first_job = load->plan.origin.retry_of;

    /* clang-format off */
    return json_pack("{ss ss ss? ss? ss? so? s{ss sI} ss ss? ss? so?}",
                     "serial", load->serial,
                     "slot", slot->config->id,
                     "scan", load->scan,
                     "loaded_by", load->actor,
                     "panel", load->panel,
                     "position", load->position ? json_integer(load->position) : NULL,
                     "recipe", "name", order->recipe, "version", (json_int_t)order->version,
                     "mode", otp_mode_name(order->mode),
                     "work_order", order->work_order,
                     "lot", order->lot,
                     "retry_of", first_job ? json_integer(first_job) : NULL);
    /* clang-format on */
}

json_t *admission_ask_mes(const struct slot *slot, const struct load *load, char **detail,
                          struct otp_error *error)
{
    const struct station_options *options = &slot->station->options;
    json_auto_t *question = question_of(slot, load);
    json_auto_t *answer = options->ask_mes(options->context, question, error);
    const json_t *allow = json_object_get(answer, "allow");
    const char *reason = otp_json_text(answer, "reason");

    *detail = json_is_false(allow) ? otp_strdup(reason) : NULL;
    if (!answer)
        otp_error_set(error, "mes_no_answer", "The MES could not be asked. {detail=%s}",
                      error->message);
    else if (json_is_false(allow) && reason)
        otp_error_set(error, "mes_refused", "The MES says no: {reason=%s}", reason);
    else if (json_is_false(allow))
        otp_error_set(error, "mes_refused", "{case:no_reason}The MES says no: it gave no reason.");
    else if (!json_is_true(allow) || !otp_text_equal(otp_json_text(answer, "serial"), load->serial))
        otp_error_set(error, "mes_no_answer",
                      "{case:unclear}The MES's answer is not a yes for this board. A yes has "
                      "\"allow\": true, and the same \"serial\".");
    else
        return json_pack("{sb ss ss? so}", "allow", true, "serial", load->serial, "reason", reason,
                         "answered_at", otp_json_time(otp_time_now()));
    return NULL;
}
