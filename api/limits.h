/* The limits that are not configured. GET /station states them, and so does docs/access.md. */
#pragma once

#define API_BODY_LIMIT    ((size_t)4 << 20) /* a recipe's largest file fits, escaped as JSON */
#define API_NESTING_LIMIT 16
#define API_VALUE_LIMIT   250000 /* in a JSON body; parsed, each takes far more than its bytes */
#define API_TEXT_LIMIT    200    /* bytes in a name, a work order and the like */
#define API_KEY_LIMIT     255    /* bytes in an Idempotency-Key */
#define API_PAGE_LIMIT    1000
#define API_PAGE_DEFAULT  100
#define API_WAIT_LIMIT_S  3600
#define API_EXPORT_LIMIT  8 /* at once */

/*
 * Waits and event streams together, and either kind alone. So wall displays cannot keep an MES
 * from waiting for its job, and both leave connections for short requests.
 */
#define API_LISTENER_LIMIT(connections) ((connections) - (connections) / 8)
#define API_KIND_LIMIT(connections)     ((connections)-3 * (connections) / 8)
