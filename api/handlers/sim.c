/* The boards of a demo station. */
#include "api/handlers/handlers.h"

#include "api/input.h"
#include "lib/sim/world.h"

/* The path's serial, for the caller to free. */
static char *board_serial(struct api_request *request)
{
    if (request->api->options.sim)
        return api_clean_serial(request, "serial", request->path[0]);
    otp_error_set(&request->error, "not_simulated",
                  "This station has real boards. Only otpstationd --demo simulates them.");
    return NULL;
}

static bool reply_board(struct api_request *request, const char *serial)
{
    return api_reply_json(request, 200,
                          sim_world_board(request->api->options.sim, serial, false)) ||
           api_fail(request, "unknown_board",
                    "No simulated board has the serial \"%s\". PUT one here, or load it.", serial);
}

bool api_put_board(struct api_request *request)
{
    otp_autofree char *serial = board_serial(request);

    return serial && api_parse_body(request) &&
           sim_world_put_board(request->api->options.sim, serial, request->json, &request->error) &&
           reply_board(request, serial);
}

bool api_get_board(struct api_request *request)
{
    otp_autofree char *serial = board_serial(request);

    return serial && reply_board(request, serial);
}
