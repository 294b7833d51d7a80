/* The boards and instruments of a demo station. */
#include "api/handlers/handlers.h"

#include "api/input.h"
#include "lib/base/text.h"
#include "lib/sim/instruments.h"

static bool check_simulated(struct api_request *request)
{
    return request->api->options.sim ||
           api_fail(request, "not_simulated",
                    "This station has real boards. Only otpstationd --demo simulates them.");
}

/* The path's serial, for the caller to free. */
static char *board_serial(struct api_request *request)
{
    return check_simulated(request) ? api_clean_serial(request, "serial", request->path[0]) : NULL;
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

static bool find_slot(struct api_request *request, size_t *index)
{
    json_auto_t *slots = request->station->slots(request->station);

    for (*index = 0; *index < json_array_size(slots); ++*index) {
        if (otp_text_equal(otp_json_text(json_array_get(slots, *index), "id"), request->path[0]))
            return true;
    }
    return api_fail(request, "unknown_slot", "There is no slot \"%s\". GET /slots lists them.",
                    request->path[0]);
}

/* What an operator's hands do. The station learns of it only through a presence switch. */
bool api_put_sim_slot(struct api_request *request)
{
    static const struct api_member members[] = {{"board", API_STRING, false}, {0}};
    struct sim_world *world = request->api->options.sim;
    const char *serial;
    size_t slot;

    if (!check_simulated(request) || !find_slot(request, &slot) ||
        !api_read_body(request, members) ||
        !api_take_serial(request, request->json, NULL, "board", &serial))
        return false;
    if (!serial)
        sim_world_remove(world, slot);
    return (!serial || sim_world_insert(world, slot, serial, NULL, &request->error)) &&
           api_reply_json(request, 200,
                          json_pack("{ss ss?}", "slot", request->path[0], "board", serial));
}

static struct sim_instruments *find_instrument(struct api_request *request, enum sim_role *role)
{
    int index = otp_name_index(sim_role_names, SIM_ROLE_COUNT, request->path[1]);
    size_t slot;

    if (!check_simulated(request) || !find_slot(request, &slot))
        return NULL;
    if (index < 0) {
        otp_error_set(&request->error, "not_found",
                      "A slot has a current_source, current_meter, cell_source, cell_meter and "
                      "thermometer, but no \"%s\".",
                      request->path[1]);
        return NULL;
    }
    *role = (enum sim_role)index;
    return request->api->options.sim_instruments[slot];
}

bool api_get_sim_instrument(struct api_request *request)
{
    enum sim_role role;
    struct sim_instruments *set = find_instrument(request, &role);

    return set && api_reply_json(request, 200, sim_instruments_truth(set, role));
}

bool api_put_sim_instrument(struct api_request *request)
{
    enum sim_role role;
    struct sim_instruments *set = find_instrument(request, &role);

    return set && api_parse_body(request) &&
           sim_instruments_describe(set, role, request->json, &request->error) &&
           api_reply_json(request, 200, sim_instruments_truth(set, role));
}

bool api_put_sim_pins(struct api_request *request)
{
    static const struct api_member members[] = {{"pin_drop_mv", API_COUNT, false},
                                                {"pin_glitches_ppm", API_COUNT, false},
                                                {"pin_misses_ppm", API_COUNT, false},
                                                {0}};
    size_t slot;

    return check_simulated(request) && find_slot(request, &slot) &&
           api_read_body(request, members) &&
           sim_world_set_pins(request->api->options.sim, slot, request->json, &request->error) &&
           api_reply_json(request, 200, json_incref(request->json));
}
