/* SCPI's grammar, the error queue, and the commands that all the instruments have. */
#include "lib/sim/instruments/instrument.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define OVERLOAD_READING 9.9e37
#define REPLY_US         OTP_MS(1)
#define SLOW_US          OTP_MS(15000)

/* A node is its capitals alone, or all its letters. Returns what follows it in `text`, or NULL. */
static const char *match_node(const char *node, const char *text, unsigned *suffix)
{
    size_t full = strcspn(node, "#]:"), brief = strcspn(node, "abcdefghijklmnopqrstuvwxyz#]:");
    size_t given = strcspn(text, "0123456789:");
    char *rest = (char *)text + given;
    unsigned long number = isdigit((unsigned char)*rest) ? strtoul(rest, &rest, 10) : 0;
    bool numbered = rest != text + given;

    if ((given != full && given != brief) || strncasecmp(node, text, given) != 0 ||
        (numbered && (node[full] != '#' || number < 1 || number > MOST_CHANNELS)) ||
        (*rest && *rest != ':'))
        return NULL;
    if (numbered)
        *suffix = (unsigned)number;
    return rest + (*rest == ':' && rest[1]);
}

static bool match_header(const char *pattern, const char *text, unsigned *suffix)
{
    *suffix = 0;
    while (*pattern) {
        bool optional = *pattern == '[';
        const char *rest = match_node(pattern + optional, text, suffix);

        if (!rest && !optional)
            return false;
        text = rest ? rest : text;
        pattern += strcspn(pattern, ":");
        pattern += *pattern == ':';
    }
    return *text == '\0';
}

bool sim_scpi_matches(const char *pattern, const char *text)
{
    unsigned suffix;

    return match_header(pattern, text, &suffix);
}

void sim_scpi_refuse(struct instrument *instrument, enum error error)
{
    instrument->refused++;
    if (instrument->error_count < ERROR_LIMIT)
        instrument->errors[instrument->error_count++] = error;
    else
        instrument->errors[ERROR_LIMIT - 1] = QUEUE_OVERFLOW;
}

enum error sim_scpi_number(const struct request *request, double most, double *number)
{
    const char *text = request->arguments[0];
    char *end;

    if (!text)
        return MISSING_PARAMETER;
    *number = strtod(text, &end);
    if (end == text || *end || text[strspn(text, "+-.0123456789eE")])
        return WRONG_TYPE;
    return *number >= 0 && *number <= most ? NO_ERROR : OUT_OF_RANGE;
}

static void separate(const struct request *request)
{
    if (request->reply->length > 0)
        otp_buffer_add_text(request->reply, ",");
}

void sim_scpi_add_number(const struct instrument *instrument, struct request *request,
                         double number)
{
    separate(request);
    if (instrument->model->decimals && number < OVERLOAD_READING)
        otp_buffer_printf(request->reply, "%.*f", instrument->model->decimals, number);
    else
        otp_buffer_printf(request->reply, "%+.8E", number);
}

enum error sim_scpi_add_reading(struct instrument *instrument, struct request *request,
                                double reading)
{
    if (strikes(instrument, MEASUREMENTS_FAIL))
        return HARDWARE_ERROR;
    if (request->takes_us < SLOW_US && strikes(instrument, SLOW))
        request->takes_us = SLOW_US;
    if (isinf(reading) || strikes(instrument, OVERLOAD))
        reading = OVERLOAD_READING;
    sim_scpi_add_number(instrument, request, reading);
    return NO_ERROR;
}

void sim_scpi_store(struct instrument *instrument, const struct request *request, double value)
{
    enum setting setting = request->command->setting;

    each_channel (channel, request->channels) {
        double *stored = &instrument->channels[channel].settings[setting];

        if (*stored != value && !strikes(instrument, DROPS_SETTING) &&
            !(setting == ON && value == 0 && strikes(instrument, STAYS_ON)))
            *stored = value;
    }
}

enum error sim_scpi_set_number(struct instrument *instrument, struct request *request)
{
    double number;
    enum error error = sim_scpi_number(request, request->command->most, &number);

    if (error == NO_ERROR && request->argument_count > 1)
        error = TOO_MANY_PARAMETERS;
    if (error == NO_ERROR)
        sim_scpi_store(instrument, request, number);
    return error;
}

enum error sim_scpi_get_number(struct instrument *instrument, struct request *request)
{
    each_channel (channel, request->channels)
        sim_scpi_add_number(instrument, request,
                            instrument->channels[channel].settings[request->command->setting]);
    return NO_ERROR;
}

enum error sim_scpi_set_flag(struct instrument *instrument, struct request *request)
{
    const char *text = request->arguments[0];

    if (!text)
        return MISSING_PARAMETER;

    bool on = strcasecmp(text, "ON") == 0 || strcmp(text, "1") == 0;
    if (!on && strcasecmp(text, "OFF") != 0 && strcmp(text, "0") != 0)
        return ILLEGAL_VALUE;
    sim_scpi_store(instrument, request, on);
    return NO_ERROR;
}

enum error sim_scpi_get_whole(struct instrument *instrument, struct request *request)
{
    each_channel (channel, request->channels) {
        separate(request);
        otp_buffer_printf(request->reply, "%.0f",
                          instrument->channels[channel].settings[request->command->setting]);
    }
    return NO_ERROR;
}

enum error sim_scpi_get_flag(struct instrument *instrument, struct request *request)
{
    if (!instrument->model->says_on_off)
        return sim_scpi_get_whole(instrument, request);
    each_channel (channel, request->channels) {
        bool on = instrument->channels[channel].settings[request->command->setting] > 0;

        separate(request);
        otp_buffer_add_text(request->reply, on ? "ON" : "OFF");
    }
    return NO_ERROR;
}

enum error sim_scpi_accept(struct instrument *instrument, struct request *request)
{
    (void)instrument;
    (void)request;
    return NO_ERROR;
}

char *sim_scpi_identity(const struct instrument *instrument)
{
    const struct model *model = instrument->model;

    if (has_fault(instrument, WRONG_IDENTITY))
        return otp_strdup("RIGOL TECHNOLOGIES,DS1054Z,SIM0000,00.04.04");
    return otp_format("%s,%s,%s", model->maker_and_model, model->is_ngi ? "0" : instrument->serial,
                      model->firmware);
}

static enum error identify(struct instrument *instrument, struct request *request)
{
    otp_autofree char *identity = sim_scpi_identity(instrument);

    otp_buffer_add_text(request->reply, identity);
    return NO_ERROR;
}

void sim_scpi_preset(struct instrument *instrument)
{
    instrument->selected = 0;
    for (size_t i = 0; i < MOST_CHANNELS; i++)
        memcpy(instrument->channels[i].settings, instrument->model->presets,
               sizeof(instrument->model->presets));
}

static enum error reset(struct instrument *instrument, struct request *request)
{
    (void)request;
    sim_scpi_preset(instrument);
    instrument->hung = strikes(instrument, HANGS_AFTER_RESET);
    instrument->unreachable = instrument->model->is_ngi;
    return NO_ERROR;
}

static enum error clear(struct instrument *instrument, struct request *request)
{
    (void)request;
    instrument->error_count = 0;
    return NO_ERROR;
}

/* It does not wait for an output to settle. */
static enum error tell_complete(struct instrument *instrument, struct request *request)
{
    request->silent = strikes(instrument, OPC_NEVER_ANSWERS);
    otp_buffer_add_text(request->reply, strikes(instrument, OPC_GIVES_ZERO) ? "0" : "1");
    return NO_ERROR;
}

static const char *error_text(enum error error)
{
    static const struct {
        enum error error;
        const char *text;
    } texts[] = {
        {WRONG_TYPE, "Data type error"},
        {TOO_MANY_PARAMETERS, "Parameter not allowed"},
        {MISSING_PARAMETER, "Missing parameter"},
        {UNDEFINED_HEADER, "Undefined header"},
        {SETTINGS_CONFLICT, "Settings conflict"},
        {OUT_OF_RANGE, "Data out of range"},
        {ILLEGAL_VALUE, "Illegal parameter value"},
        {HARDWARE_ERROR, "Hardware error"},
        {QUEUE_OVERFLOW, "Queue overflow"},
        {INPUT_OVERRUN, "Input buffer overrun"},
    };

    for (size_t i = 0; i < OTP_COUNT(texts); i++) {
        if (texts[i].error == error)
            return texts[i].text;
    }
    return "No error";
}

static enum error tell_error(struct instrument *instrument, struct request *request)
{
    enum error error = instrument->error_count > 0 ? instrument->errors[0] : NO_ERROR;

    if (instrument->model->is_ngi)
        return UNDEFINED_HEADER;
    if (error != NO_ERROR)
        memmove(instrument->errors, instrument->errors + 1,
                --instrument->error_count * sizeof(error));
    if (!strikes(instrument, ODD_ERROR_REPLIES))
        otp_buffer_printf(request->reply, "%+d,\"%s\"", error, error_text(error));
    else if (error != NO_ERROR || instrument->strikes % 3 != 0)
        otp_buffer_printf(request->reply, "%d%s %s", error, instrument->strikes % 2 ? "" : ",",
                          error_text(error));
    return NO_ERROR;
}

static const struct command common_commands[] = {
    {.header = "*IDN", .get = identify},
    {.header = "*RST", .set = reset},
    {.header = "*CLS", .set = clear},
    {.header = "*WAI", .set = sim_scpi_accept},
    {.header = "*OPC", .set = sim_scpi_accept, .get = tell_complete},
    {.header = "SYSTem:ERRor:[NEXT]", .get = tell_error},
    {0},
};

static const struct command *find(const struct command *command, const char *header,
                                  unsigned *suffix)
{
    while (command->header && !match_header(command->header, header, suffix))
        command++;
    return command->header ? command : NULL;
}

static bool name_channels(const struct model *model, struct request *request, unsigned long first,
                          unsigned long last)
{
    if (first < model->first_channel || last < first ||
        last >= model->first_channel + model->channels)
        return false;
    for (; first <= last; first++)
        request->channels |= 1U << (first - model->first_channel);
    request->names_channels = true;
    return true;
}

/* Reads "1,3:5)", which followed "(@". */
static bool read_list(const struct model *model, struct request *request, char *text)
{
    do {
        unsigned long first = strtoul(text, &text, 10);
        unsigned long last = *text == ':' ? strtoul(text + 1, &text, 10) : first;

        if (!name_channels(model, request, first, last))
            return false;
    } while (*text++ == ',');
    return text[-1] == ')';
}

static char *trim(char *text)
{
    size_t length = strlen(text += strspn(text, " \t\r\"'"));

    while (length > 0 && strchr(" \t\r\"'", text[length - 1]))
        text[--length] = '\0';
    return text;
}

static enum error read_arguments(const struct model *model, struct request *request, char *text)
{
    char *list = strstr(text, "(@"), *rest;

    if (list && !read_list(model, request, list + 2))
        return OUT_OF_RANGE;
    if (list)
        *list = '\0';
    for (char *word = strtok_r(text, ",", &rest); word; word = strtok_r(NULL, ",", &rest)) {
        unsigned channel;

        word = trim(word);
        if (match_header("CH#", word, &channel)) {
            if (!name_channels(model, request, channel, channel))
                return OUT_OF_RANGE;
        } else if (request->argument_count == MOST_ARGUMENTS) {
            return TOO_MANY_PARAMETERS;
        } else if (*word) {
            request->arguments[request->argument_count++] = word;
        }
    }
    return NO_ERROR;
}

static enum error run_command(struct instrument *instrument, const char *header, char *arguments,
                              bool is_query, struct request *request)
{
    const struct model *model = instrument->model;
    unsigned suffix = 0;

    request->command = find(model->commands, header, &suffix);
    if (!request->command)
        request->command = find(common_commands, header, &suffix);
    if (!request->command || !(is_query ? request->command->get : request->command->set) ||
        (suffix && !name_channels(model, request, suffix, suffix)))
        return UNDEFINED_HEADER;

    enum error error = read_arguments(model, request, arguments);
    if (error != NO_ERROR)
        return error;
    if (!request->names_channels)
        request->channels = 1U << instrument->selected;
    return (is_query ? request->command->get : request->command->set)(instrument, request);
}

/* After a semicolon, a header with no colon before it goes on from the last one's `path`. */
static char *full_header(const char *text, size_t length, char path[LINE_LIMIT])
{
    bool rooted = *text == ':';

    if (*text == '*')
        return otp_format("%.*s", (int)length, text);

    char *header = otp_format("%s%.*s", rooted ? "" : path, (int)length - rooted, text + rooted);
    const char *colon = strrchr(header, ':');
    snprintf(path, LINE_LIMIT, "%.*s", colon ? (int)(colon + 1 - header) : 0, header);
    return header;
}

/* Returns how long its reply takes, or -1 if it has none. */
static int64_t run_unit(struct instrument *instrument, char *text, char path[LINE_LIMIT],
                        struct otp_buffer *reply)
{
    size_t length = strcspn(text, " \t?(");
    bool is_query = text[length] == '?';
    otp_autofree char *header = full_header(text, length, path);
    struct request request = {.reply = reply, .takes_us = REPLY_US};
    enum error error =
        run_command(instrument, header, text + length + is_query, is_query, &request);

    if (error != NO_ERROR)
        sim_scpi_refuse(instrument, error);
    return error != NO_ERROR || !is_query || request.silent ? -1 : request.takes_us;
}

int64_t sim_scpi_run(struct instrument *instrument, char *line, struct otp_buffer *reply)
{
    char path[LINE_LIMIT] = "", *rest;
    int64_t total_us = -1;

    if (strchr(line, ';') && strikes(instrument, NO_COMMAND_LISTS))
        line[strcspn(line, ";")] = '\0';
    for (char *unit = strtok_r(line, ";", &rest); unit; unit = strtok_r(NULL, ";", &rest)) {
        otp_auto_buffer part = {0};

        unit = trim(unit);
        int64_t takes_us = *unit ? run_unit(instrument, unit, path, &part) : -1;
        if (takes_us < 0)
            continue;
        otp_buffer_printf(reply, "%s%s", total_us < 0 ? "" : ";", part.data ? part.data : "");
        total_us = total_us < 0 ? takes_us : total_us + takes_us;
    }
    return total_us;
}
