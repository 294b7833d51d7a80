/* The sources: a load and a supply for the current, and a cell simulator. */
#include "lib/sim/instruments/instrument.h"

#define LOOP_OHMS     0.1 /* the leads, the relay, the meter and the sense resistor */
#define BAD_LOOP_OHMS 10.0
#define LOAD_VOLTS    5.0 /* of the fixed supply that the load draws from */
#define BOARD_MA      2.0 /* what a board takes from each cell */
#define WEAK_CHANNEL  2

enum {
    GAIN_ERROR,
    OFFSET_ERROR,
    READ_BACK_ERROR,
    ERRORS_PER_CHANNEL,
};

static double error_of(const struct instrument *instrument, unsigned channel, unsigned kind)
{
    return own_error(instrument, channel * ERRORS_PER_CHANNEL + kind);
}

static double loop_ohms(const struct instrument *instrument)
{
    return has_fault(instrument, COMPLIANCE) ? BAD_LOOP_OHMS : LOOP_OHMS;
}

/* The current that it is set to, if `volts` can drive that much. */
static double driven_ma(const struct instrument *instrument, unsigned channel, double volts)
{
    double ma = instrument->channels[channel].settings[AMPS] * 1000;

    if (ma > 0)
        ma += ma * 0.003 * error_of(instrument, channel, GAIN_ERROR) +
              15 * error_of(instrument, channel, OFFSET_ERROR);
    return fmax(0, fmin(ma, volts / loop_ohms(instrument) * 1000));
}

/* Only the first channel is wired. */
static double flowing_amps(struct instrument *instrument, unsigned channel)
{
    return channel == 0 ? fabs(sim_set_probe(instrument->set).current_ma) / 1000 : 0;
}

static enum error measure_amps(struct instrument *instrument, struct request *request)
{
    unsigned channel = (unsigned)__builtin_ctz(request->channels);
    double error = error_of(instrument, channel, READ_BACK_ERROR);
    double amps = flowing_amps(instrument, channel) * (1 + 0.0015 * error) + 0.005 * error;

    return sim_scpi_add_reading(instrument, request, fmax(0, amps + 0.0003 * noise(instrument)));
}

/*
 * Rigol DL3021
 */

static double load_target(const struct instrument *instrument, unsigned channel)
{
    return driven_ma(instrument, channel, LOAD_VOLTS);
}

static enum error set_load_function(struct instrument *instrument, struct request *request)
{
    (void)instrument;
    if (!request->arguments[0])
        return MISSING_PARAMETER;
    return sim_scpi_matches("CURRent", request->arguments[0]) ? NO_ERROR : ILLEGAL_VALUE;
}

static enum error get_load_function(struct instrument *instrument, struct request *request)
{
    (void)instrument;
    otp_buffer_add_text(request->reply, "CC");
    return NO_ERROR;
}

static enum error set_load_amps(struct instrument *instrument, struct request *request)
{
    double amps, range = instrument->channels[0].settings[RANGE] > 4 ? 40 : 4;
    enum error error = sim_scpi_number(request, range, &amps);

    return error != NO_ERROR ? error : sim_scpi_set_number(instrument, request);
}

static enum error measure_load_volts(struct instrument *instrument, struct request *request)
{
    return sim_scpi_add_reading(instrument, request,
                                LOAD_VOLTS - flowing_amps(instrument, 0) * loop_ohms(instrument));
}

static const struct command load_commands[] = {
    {.header = "[SOURce]:FUNCtion", .set = set_load_function, .get = get_load_function},
    {"[SOURce]:CURRent:[LEVel]:[IMMediate]", set_load_amps, sim_scpi_get_number, AMPS, 40},
    {"[SOURce]:CURRent:RANGe", sim_scpi_set_number, sim_scpi_get_number, RANGE, 40},
    {"[SOURce]:INPut:[STATe]", sim_scpi_set_flag, sim_scpi_get_flag, ON, 1},
    {.header = "MEASure:CURRent:[DC]", .get = measure_amps},
    {.header = "MEASure:[VOLTage]:[DC]", .get = measure_load_volts},
    {0},
};

const struct model sim_dl3021 = {
    .name = "dl3021",
    .maker_and_model = "RIGOL TECHNOLOGIES,DL3021",
    .firmware = "00.01.05.00.01",
    .commands = load_commands,
    .channels = 1,
    .first_channel = 1,
    .decimals = 6,
    .presets = {[RANGE] = 4},
    .target = load_target,
};

/*
 * Rigol DP832
 */

static double supply_target(const struct instrument *instrument, unsigned channel)
{
    return driven_ma(instrument, channel, instrument->channels[channel].settings[VOLTS]);
}

static enum error select_channel(struct instrument *instrument, struct request *request)
{
    double number = __builtin_ctz(request->channels) + 1;
    enum error error = request->names_channels
                           ? NO_ERROR
                           : sim_scpi_number(request, instrument->model->channels, &number);

    if (error != NO_ERROR || number < 1)
        return error != NO_ERROR ? error : OUT_OF_RANGE;
    instrument->selected = (unsigned)number - 1;
    return NO_ERROR;
}

static enum error get_channel(struct instrument *instrument, struct request *request)
{
    otp_buffer_add_integer(request->reply, instrument->selected + 1);
    return NO_ERROR;
}

static enum error set_supply_volts(struct instrument *instrument, struct request *request)
{
    double volts, most = request->channels & 4 ? 5.3 : request->command->most;
    enum error error = sim_scpi_number(request, most, &volts);

    return error != NO_ERROR ? error : sim_scpi_set_number(instrument, request);
}

static bool limits_current(struct instrument *instrument, unsigned channel)
{
    return flowing_amps(instrument, channel) > 0 &&
           supply_target(instrument, channel) >= driven_ma(instrument, channel, INFINITY);
}

static double supply_volts(struct instrument *instrument, unsigned channel)
{
    const double *settings = instrument->channels[channel].settings;

    if (limits_current(instrument, channel))
        return flowing_amps(instrument, channel) * loop_ohms(instrument);
    return settings[ON] *
           fmax(0, settings[VOLTS] + 0.01 * error_of(instrument, channel, OFFSET_ERROR));
}

static enum error measure_supply_volts(struct instrument *instrument, struct request *request)
{
    return sim_scpi_add_reading(
        instrument, request, supply_volts(instrument, (unsigned)__builtin_ctz(request->channels)));
}

static enum error measure_watts(struct instrument *instrument, struct request *request)
{
    unsigned channel = (unsigned)__builtin_ctz(request->channels);

    return sim_scpi_add_reading(
        instrument, request, supply_volts(instrument, channel) * flowing_amps(instrument, channel));
}

static enum error get_regulation(struct instrument *instrument, struct request *request)
{
    bool limits = limits_current(instrument, (unsigned)__builtin_ctz(request->channels));

    otp_buffer_add_text(request->reply, limits ? "CC" : "CV");
    return NO_ERROR;
}

static enum error say_not_tripped(struct instrument *instrument, struct request *request)
{
    (void)instrument;
    otp_buffer_add_text(request->reply, "NO");
    return NO_ERROR;
}

static const struct command supply_commands[] = {
    {.header = "INSTrument:NSELect", .set = select_channel, .get = get_channel},
    {.header = "INSTrument:[SELect]", .set = select_channel},
    {"[SOURce#]:VOLTage:[LEVel]:[IMMediate]:[AMPLitude]", set_supply_volts, sim_scpi_get_number,
     VOLTS, 32},
    {"[SOURce#]:CURRent:[LEVel]:[IMMediate]:[AMPLitude]", sim_scpi_set_number, sim_scpi_get_number,
     AMPS, 3.2},
    {"OUTPut:[STATe]", sim_scpi_set_flag, sim_scpi_get_flag, ON, 1},
    {.header = "OUTPut:MODE", .get = get_regulation},
    {"OUTPut:OVP:[STATe]", sim_scpi_set_flag, sim_scpi_get_flag, OVP_ON, 1},
    {"OUTPut:OVP:VALue", sim_scpi_set_number, sim_scpi_get_number, OVP_VOLTS, 33},
    {.header = "OUTPut:OVP:QUEStion", .get = say_not_tripped},
    {"OUTPut:OCP:[STATe]", sim_scpi_set_flag, sim_scpi_get_flag, OCP_ON, 1},
    {"OUTPut:OCP:VALue", sim_scpi_set_number, sim_scpi_get_number, OCP_AMPS, 3.3},
    {.header = "OUTPut:OCP:QUEStion", .get = say_not_tripped},
    {.header = "MEASure:[VOLTage]:[DC]", .get = measure_supply_volts},
    {.header = "MEASure:CURRent:[DC]", .get = measure_amps},
    {.header = "MEASure:POWEr:[DC]", .get = measure_watts},
    {"SYSTem:BEEPer:[STATe]", sim_scpi_set_flag, sim_scpi_get_flag, BEEPER_ON, 1},
    {"SYSTem:OTP", sim_scpi_set_flag, sim_scpi_get_flag, OTP_ON, 1},
    {.header = "SYSTem:REMote", .set = sim_scpi_accept},
    {.header = "SYSTem:LOCal", .set = sim_scpi_accept},
    {0},
};

const struct model sim_dp832 = {
    .name = "dp832",
    .maker_and_model = "RIGOL TECHNOLOGIES,DP832",
    .firmware = "00.01.14",
    .commands = supply_commands,
    .channels = 3,
    .first_channel = 1,
    .decimals = 3,
    .says_on_off = true,
    .presets = {[AMPS] = 3, [OVP_VOLTS] = 33, [OCP_AMPS] = 3.3, [OTP_ON] = 1, [BEEPER_ON] = 1},
    .target = supply_target,
};

/*
 * NGI N83624, whose currents are in mA
 */

static double cell_target(const struct instrument *instrument, unsigned channel)
{
    const double *settings = instrument->channels[channel].settings;
    double mv = settings[VOLTS] * 1000 * (1 + 0.0003 * error_of(instrument, channel, GAIN_ERROR)) +
                1.5 * error_of(instrument, channel, OFFSET_ERROR);

    if (channel == WEAK_CHANNEL && has_fault(instrument, COMPLIANCE))
        mv /= 2;
    return fmax(0, mv * fmin(1, settings[AMPS] / BOARD_MA));
}

static enum error measure_cell_volts(struct instrument *instrument, struct request *request)
{
    static const int64_t periods_us[] = {OTP_MS(10), OTP_MS(120), OTP_MS(480)};
    int64_t now_us = instrument->set->now_us;
    enum error error = NO_ERROR;

    each_channel (i, request->channels) {
        const struct channel *channel = &instrument->channels[i];
        int64_t taken_us = now_us - now_us % periods_us[(size_t)channel->settings[REFRESH]];
        double mv = sim_signal_at(&channel->output, taken_us) +
                    0.5 * error_of(instrument, i, READ_BACK_ERROR) + 0.03 * noise(instrument);

        if (error == NO_ERROR)
            error = sim_scpi_add_reading(instrument, request, mv / 1000);
    }
    return error;
}

static enum error measure_cell_ma(struct instrument *instrument, struct request *request)
{
    struct sim_pins pins = sim_set_probe(instrument->set);
    enum error error = NO_ERROR;

    each_channel (i, request->channels) {
        const double *settings = instrument->channels[i].settings;
        bool loaded = i < SIM_CELLS && pins.cells_mv[i] > 0;

        if (error == NO_ERROR)
            error = sim_scpi_add_reading(instrument, request,
                                         loaded * settings[ON] * fmin(BOARD_MA, settings[AMPS]));
    }
    return error;
}

static const struct command cell_commands[] = {
    {"OUTPut#:MODE", sim_scpi_set_number, sim_scpi_get_whole, MODE, 0},
    {"OUTPut#:ONOFF", sim_scpi_set_flag, sim_scpi_get_flag, ON, 1},
    {"OUTPut#:STATe", NULL, sim_scpi_get_flag, ON, 1},
    {"SOURce#:VOLTage", sim_scpi_set_number, sim_scpi_get_number, VOLTS, 6},
    {"SOURce#:OUTCURRent", sim_scpi_set_number, sim_scpi_get_number, AMPS, 1000},
    {.header = "MEASure#:VOLTage", .get = measure_cell_volts},
    {.header = "MEASure#:CURRent", .get = measure_cell_ma},
    {"MEASure#:CAPRate", sim_scpi_set_number, sim_scpi_get_whole, REFRESH, 2},
    {0},
};

const struct model sim_n83624 = {
    .name = "n83624",
    .maker_and_model = "NGI,N83624",
    .firmware = "V1.00",
    .commands = cell_commands,
    .channels = 24,
    .first_channel = 1,
    .decimals = 5,
    .is_ngi = true,
    .presets = {[AMPS] = 1000},
    .target = cell_target,
};
