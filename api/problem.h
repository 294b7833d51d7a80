/* Errors as clients get them: RFC 9457, with a stable `code`. */
#pragma once

#include "api/request.h"

/* Replaces whatever the request's reply holds with its error. */
void api_reply_problem(struct api_request *request);
