/* Jobs and standing orders written as JSON, and read as the API reads them. */
#pragma once

#include "api/orders.h"

struct test_order {
    struct api_request request;
    struct db_job_request job; /* a standing order has only `job.order` */
};

#define auto_test_order __attribute__((cleanup(test_order_release))) struct test_order

/*
 * `body` may also have "actor", and "idempotency_key" with the "body" to hash. `order` starts as
 * {0}. These may be used in any thread.
 */
bool test_order_job(struct test_order *order, const json_t *body, struct otp_error *error);
bool test_order_standing(struct test_order *order, const json_t *body, struct otp_error *error);
void test_order_release(struct test_order *order);
