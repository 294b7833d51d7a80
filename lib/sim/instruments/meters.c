/* The meters: a bench multimeter, and one with a scanner at the board's pins. */
#include "lib/sim/instruments/instrument.h"

#define LINE_CYCLE_US 20000
#define SWITCH_US     OTP_MS(5) /* the scanner's relay */
#define OVER_RANGE    1.2
#define LOW_TERMINALS 3.0 /* amperes */

enum function {
    VOLTAGE,
    CURRENT,
    TEMPERATURE,
};

/* In each function's unit. The noise is that of one cycle of the mains. */
static const struct {
    const char *pattern, *name;
    double gain_error, offset_error, noise, unsteady_noise;
} functions[] = {
    [VOLTAGE] = {"VOLTage:[DC]", "VOLT", 0.00002, 0.00001, 0.00001, 0.02},
    [CURRENT] = {"CURRent:[DC]", "CURR", 0.0003, 0.0002, 0.0001, 0.3},
    [TEMPERATURE] = {"TEMPerature", "TEMP", 0, 0.1, 0.01, 3},
};

static enum error add_reading(struct instrument *instrument, struct request *request,
                              const double *settings, double value, double range)
{
    enum function function = (enum function)settings[MODE];
    double sigma = has_fault(instrument, UNSTEADY)
                       ? functions[function].unsteady_noise
                       : functions[function].noise / sqrt(fmax(settings[NPLC], 0.02));

    value += value * functions[function].gain_error * own_error(instrument, 0) +
             functions[function].offset_error * own_error(instrument, 1) +
             sigma * noise(instrument);
    value *=
        (has_fault(instrument, FAR_OFF) ? 1.2 : 1) * (has_fault(instrument, REVERSED) ? -1 : 1);
    request->takes_us += (int64_t)(settings[NPLC] * LINE_CYCLE_US);
    return sim_scpi_add_reading(instrument, request,
                                range > 0 && fabs(value) > range * OVER_RANGE ? INFINITY : value);
}

/* CONFigure and MEASure set a function and its range, and put the integration time back. */
static enum error configure(struct instrument *instrument, struct request *request,
                            enum function function)
{
    const char *given = request->arguments[0];
    bool automatic = !given || function == TEMPERATURE || sim_scpi_matches("AUTO", given) ||
                     sim_scpi_matches("DEFault", given);
    double range = 0;
    enum error error =
        automatic ? NO_ERROR : sim_scpi_number(request, request->command->most, &range);

    if (error != NO_ERROR)
        return error;
    each_channel (channel, request->channels) {
        double *settings = instrument->channels[channel].settings;

        settings[MODE] = function;
        settings[RANGE] = range;
        settings[NPLC] = instrument->model->presets[NPLC];
        if (function == CURRENT && !automatic)
            settings[TERMINALS] = range > LOW_TERMINALS ? 10 : LOW_TERMINALS;
    }
    return NO_ERROR;
}

/*
 * Keysight 34465A
 */

static enum error read_meter(struct instrument *instrument, struct request *request)
{
    const double *settings = instrument->channels[0].settings;
    enum function function = (enum function)settings[MODE];
    struct sim_pins pins = sim_set_probe(instrument->set);
    double range = settings[RANGE];

    /* Its leads are where its role needs them, and the other functions find nothing. */
    if (function == TEMPERATURE)
        return add_reading(instrument, request, settings,
                           instrument->role == SIM_THERMOMETER ? pins.celsius : 9.9e37, 1000);
    if (function == CURRENT && (range == 0 || settings[TERMINALS] > LOW_TERMINALS))
        range = settings[TERMINALS];

    bool in_series = function == CURRENT && instrument->role == SIM_CURRENT_METER;
    return add_reading(instrument, request, settings, in_series ? -pins.current_ma / 1000 : 0,
                       range);
}

static enum error set_function(struct instrument *instrument, struct request *request)
{
    for (size_t i = 0; request->arguments[0] && i < OTP_COUNT(functions); i++) {
        if (sim_scpi_matches(functions[i].pattern, request->arguments[0])) {
            sim_scpi_store(instrument, request, (double)i);
            return NO_ERROR;
        }
    }
    return request->arguments[0] ? ILLEGAL_VALUE : MISSING_PARAMETER;
}

static enum error get_function(struct instrument *instrument, struct request *request)
{
    otp_buffer_printf(request->reply, "\"%s\"",
                      functions[(size_t)instrument->channels[0].settings[MODE]].name);
    return NO_ERROR;
}

static enum error set_automatic_range(struct instrument *instrument, struct request *request)
{
    sim_scpi_store(instrument, request, 0);
    return NO_ERROR;
}

static enum error set_unit(struct instrument *instrument, struct request *request)
{
    (void)instrument;
    return request->arguments[0] && sim_scpi_matches("C", request->arguments[0]) ? NO_ERROR
                                                                                 : ILLEGAL_VALUE;
}

/* The command's setting says which function: volts, amperes, or else temperature. */
static enum error configure_meter(struct instrument *instrument, struct request *request)
{
    enum setting unit = request->command->setting;

    return configure(instrument, request,
                     unit == VOLTS  ? VOLTAGE
                     : unit == AMPS ? CURRENT
                                    : TEMPERATURE);
}

static enum error measure_meter(struct instrument *instrument, struct request *request)
{
    enum error error = configure_meter(instrument, request);

    return error != NO_ERROR ? error : read_meter(instrument, request);
}

static const struct command meter_commands[] = {
    {.header = "READ", .get = read_meter},
    {"CONFigure:[VOLTage]:[DC]", configure_meter, NULL, VOLTS, 1000},
    {"CONFigure:CURRent:[DC]", configure_meter, NULL, AMPS, 10},
    {"CONFigure:TEMPerature", configure_meter, NULL, MODE, 0},
    {"MEASure:[VOLTage]:[DC]", NULL, measure_meter, VOLTS, 1000},
    {"MEASure:CURRent:[DC]", NULL, measure_meter, AMPS, 10},
    {"MEASure:TEMPerature", NULL, measure_meter, MODE, 0},
    {"[SENSe]:FUNCtion:[ON]", set_function, get_function, MODE, 0},
    {"[SENSe]:VOLTage:[DC]:RANGe", sim_scpi_set_number, sim_scpi_get_number, RANGE, 1000},
    {"[SENSe]:CURRent:[DC]:RANGe", sim_scpi_set_number, sim_scpi_get_number, RANGE, LOW_TERMINALS},
    {"[SENSe]:VOLTage:[DC]:RANGe:AUTO", set_automatic_range, NULL, RANGE, 0},
    {"[SENSe]:CURRent:[DC]:RANGe:AUTO", set_automatic_range, NULL, RANGE, 0},
    {"[SENSe]:CURRent:[DC]:TERMinals", sim_scpi_set_number, sim_scpi_get_whole, TERMINALS, 10},
    {"[SENSe]:VOLTage:[DC]:NPLCycles", sim_scpi_set_number, sim_scpi_get_number, NPLC, 100},
    {"[SENSe]:CURRent:[DC]:NPLCycles", sim_scpi_set_number, sim_scpi_get_number, NPLC, 100},
    {"[SENSe]:TEMPerature:NPLCycles", sim_scpi_set_number, sim_scpi_get_number, NPLC, 100},
    {.header = "UNIT:TEMPerature", .set = set_unit},
    {0},
};

const struct model sim_34465a = {
    .name = "34465a",
    .maker_and_model = "Keysight Technologies,34465A",
    .firmware = "A.03.03",
    .commands = meter_commands,
    .channels = 1,
    .first_channel = 1,
    .presets = {[NPLC] = 10, [TERMINALS] = LOW_TERMINALS},
};

/*
 * Keysight DAQ970A, with a card of 20 channels: the cells, and then the stack
 */

static enum error set_scan(struct instrument *instrument, struct request *request)
{
    if (!request->names_channels)
        return MISSING_PARAMETER;
    for (unsigned i = 0; i < MOST_CHANNELS; i++)
        instrument->channels[i].settings[SCANNED] = request->channels >> i & 1;
    return NO_ERROR;
}

static uint32_t scan_list(const struct instrument *instrument)
{
    uint32_t list = 0;

    for (unsigned i = 0; i < MOST_CHANNELS; i++)
        list |= (uint32_t)instrument->channels[i].settings[SCANNED] << i;
    return list;
}

static enum error read_scan(struct instrument *instrument, struct request *request)
{
    struct sim_pins pins = sim_set_probe(instrument->set);
    uint32_t list = scan_list(instrument);
    enum error error = list ? NO_ERROR : SETTINGS_CONFLICT;

    each_channel (i, list) {
        const double *settings = instrument->channels[i].settings;
        double mv = i < SIM_CELLS ? pins.cells_mv[i] : i == SIM_CELLS ? pins.stack_mv : 0;

        request->takes_us += SWITCH_US;
        if (error == NO_ERROR)
            error = add_reading(instrument, request, settings, mv / 1000, settings[RANGE]);
    }
    return error;
}

static enum error configure_scan(struct instrument *instrument, struct request *request)
{
    enum error error = set_scan(instrument, request);

    return error != NO_ERROR ? error : configure(instrument, request, VOLTAGE);
}

static enum error measure_scan(struct instrument *instrument, struct request *request)
{
    enum error error = configure_scan(instrument, request);

    return error != NO_ERROR ? error : read_scan(instrument, request);
}

/* With no list of channels, a setting is for those of the scan. */
static enum error set_for_scan(struct instrument *instrument, struct request *request)
{
    if (!request->names_channels)
        request->channels = scan_list(instrument);
    return sim_scpi_set_number(instrument, request);
}

static const struct command scanner_commands[] = {
    {.header = "READ", .get = read_scan},
    {.header = "ROUTe:SCAN", .set = set_scan},
    {"CONFigure:VOLTage:[DC]", configure_scan, NULL, VOLTS, 300},
    {"MEASure:VOLTage:[DC]", NULL, measure_scan, VOLTS, 300},
    {"[SENSe]:VOLTage:[DC]:RANGe", set_for_scan, sim_scpi_get_number, RANGE, 300},
    {"[SENSe]:VOLTage:[DC]:NPLCycles", set_for_scan, sim_scpi_get_number, NPLC, 200},
    {0},
};

const struct model sim_daq970a = {
    .name = "daq970a",
    .maker_and_model = "Keysight Technologies,DAQ970A",
    .firmware = "A.02.04-00.16-11.29-00.02-02-01",
    .commands = scanner_commands,
    .channels = 20,
    .first_channel = 101,
    .presets = {[NPLC] = 1},
};
