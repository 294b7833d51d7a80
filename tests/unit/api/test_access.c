/* Who gets in without a token, on stations that a system test cannot start on loopback. */
#include "tests/unit/unit.h"

#include "api/access.h"
#include "api/routes.h"
#include "db/db.h"
#include "lib/sim/world.h"
#include "tests/unit/scratch.h"

/* The error's code, or else the role, of a request with no token on a folder that has none. */
static const char *admission(bool simulated, bool loopback, const char *path)
{
    struct otp_error error;
    struct api_context api = {.loopback = loopback};
    struct api_request request;

    api.options.db = db_open(&(struct db_options){.folder = "state", .station = "test"}, &error);
    api.options.sim = simulated ? sim_world_open(&(struct sim_options){.slots = 1}, &error) : NULL;
    assert_non_null(api.options.db);
    api_request_init(&request, &api);
    assert_true(api_route_find(&request, "GET", path));

    const char *outcome =
        api_authorize(&request) ? api_role_name(request.caller.role) : request.error.code;
    api_request_release(&request);
    if (simulated)
        sim_world_close(api.options.sim);
    db_close(api.options.db);
    return outcome;
}

TEST(a_real_station_needs_a_token_even_on_loopback)
{
    assert_string_equal(admission(false, true, "/api/v1/slots"), "unauthorized");
    assert_string_equal(admission(false, true, "/metrics"), "unauthorized");
}

TEST(a_demo_needs_a_token_only_beyond_loopback)
{
    assert_string_equal(admission(true, true, "/api/v1/slots"), "admin");
    assert_string_equal(admission(true, false, "/api/v1/slots"), "unauthorized");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        scratch_test(a_real_station_needs_a_token_even_on_loopback),
        scratch_test(a_demo_needs_a_token_only_beyond_loopback),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
