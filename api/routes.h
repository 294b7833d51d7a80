/* The table of routes: who may use each, which handler answers it, and on which threads. */
#pragma once

#include "api/request.h"

/* Each pool has its own threads, so that one kind of request cannot hold up another. */
enum api_pool_id {
    API_READ,
    API_WRITE,  /* waits for the disk */
    API_UPLOAD, /* takes the writes that have a large body, so that few are parsed at once */
    API_SLOW,   /* may go through every record */
    API_BOARD,  /* waits for a board */
    API_STATUS, /* one thread, which owns the snapshot */
    API_POOLS,
};

struct api_route {
    const char *method;
    const char *path;
    api_handler *handler;
    enum api_pool_id pool;
    unsigned roles;    /* of enum api_role; API_PUBLIC needs no token */
    const char *query; /* the parameters that it takes, such as "limit, after"; or NULL */
};

/* Ended by {0}. */
extern const struct api_route api_routes[];

/* Sets the request's route and its path parameters. `path` is still percent-encoded. */
OTP_MUST_CHECK bool api_route_find(struct api_request *request, const char *method,
                                   const char *path);

/* Adds a parameter, still percent-encoded, to the request's query. */
OTP_MUST_CHECK bool api_route_parameter(struct api_request *request, const char *name,
                                        const char *value);
