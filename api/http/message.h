/* Between libmicrohttpd's view of a request or a reply, and a handler's. */
#pragma once

#include <microhttpd.h>

#include "api/request.h"

/* For MHD_OPTION_UNESCAPE_CALLBACK. Decoded early, a slash in a serial would split the path. */
size_t api_message_keep_escapes(void *unused, struct MHD_Connection *mhd, char *text);

/* Finds the route, decides whether the caller may use it, and reads the query. */
OTP_MUST_CHECK bool api_message_read(struct api_request *request, struct MHD_Connection *mhd,
                                     const char *method, const char *path);

/* The size that the client has announced for its body, or 0. */
uint64_t api_message_body_size(struct MHD_Connection *mhd);

/* Whether the client holds its body back until it is told to go on. */
bool api_message_expects_continue(struct MHD_Connection *mhd);

/*
 * For a stream of unknown length, if the client has sent "Prefer: end-mark": announces a random
 * text that must follow the body, and returns it for the caller to free. Otherwise NULL.
 */
char *api_message_offer_end_mark(struct api_request *request);

/* Queues `response`, and releases it, with the status and headers of the request's reply. */
enum MHD_Result api_message_send(struct api_request *request, struct MHD_Connection *mhd,
                                 struct MHD_Response *response);
