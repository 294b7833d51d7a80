#include "tests/unit/orders.h"

#include <stdlib.h>

#include "api/access.h"
#include "lib/base/text.h"

static void begin(struct api_request *request, const json_t *body)
{
    json_auto_t *sent = json_deep_copy(body);

    json_object_del(sent, "actor");
    json_object_del(sent, "idempotency_key");
    json_object_del(sent, "body");
    api_request_init(request, &(struct api_context){0});
    request->api = NULL;
    request->caller.role = API_ADMIN;
    request->headers.idempotency_key = otp_json_text(body, "idempotency_key");
    api_add_json(&request->body, sent);
}

static bool pass_on(const struct api_request *request, struct otp_error *error)
{
    return otp_fail(error, request->error.code, "%s", request->error.message);
}

bool test_order_job(struct test_order *order, const json_t *body, struct otp_error *error)
{
    begin(&order->request, body);
    if (!api_read_job(&order->request, &order->job))
        return pass_on(&order->request, error);
    order->job.actor = otp_json_text(body, "actor");
    if (json_object_get(body, "body"))
        otp_json_hash(json_object_get(body, "body"), order->job.key.body_hash);
    return true;
}

bool test_order_standing(struct test_order *order, const json_t *body, struct otp_error *error)
{
    begin(&order->request, body);
    return api_read_standing_order(&order->request, &order->job.order) ||
           pass_on(&order->request, error);
}

void test_order_release(struct test_order *order)
{
    free(order->job.units);
    api_request_release(&order->request);
}
