/* Who is calling, and whether they may. */
#pragma once

#include "api/request.h"

enum api_role {
    API_PUBLIC = 0,
    API_VIEWER = 1 << 0,
    API_OPERATOR = 1 << 1,
    API_MES = 1 << 2,
    API_ENGINEER = 1 << 3,
    API_QUALITY = 1 << 4,
    API_ADMIN = 1 << 5,
    API_EVERY_ROLE = (1 << 6) - 1,
};

/* Of those who may post jobs, the ones who may ask for the mode "rework". */
#define API_REWORKERS API_ENGINEER

/* Of those who may post jobs or load slots, the ones who may do so in the mode "verify" only. */
#define API_VERIFIERS API_QUALITY

/* 0 for a name that is no role's. */
unsigned api_role_parse(const char *name);
const char *api_role_name(unsigned role);

/* An admin may do everything. */
bool api_role_among(unsigned role, unsigned roles);

/* Whether this is a demo on loopback that has never had a token, where anybody may do anything. */
OTP_MUST_CHECK bool api_is_open_demo(struct api_request *request, bool *open);

/* Refuses another site's page, sets the request's caller, and checks the route's roles. */
OTP_MUST_CHECK bool api_authorize(struct api_request *request);

/* Fails with "forbidden" unless the caller has one of `roles`. `what` starts the sentence. */
OTP_MUST_CHECK bool api_require(struct api_request *request, unsigned roles, const char *what);
