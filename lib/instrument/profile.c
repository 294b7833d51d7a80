#include "lib/instrument/profile.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/recipe/import/json_file.h"
#include "lib/recipe/number.h"
#include "lib/recipe/text_file.h"

#define MAX_LINE    200
#define MAX_LINES   32 /* in one operation */
#define MAX_CHANNEL 9999

#define bad_profile(error, ...) otp_fail(error, "bad_profile", __VA_ARGS__)

const char *const otp_operation_names[OTP_OPERATIONS] = {
    "set_up",
    "set_voltage",
    "set_current",
    "on",
    "off",
    "get_voltage",
    "get_current",
    "is_on",
    "measure_voltage",
    "measure_current",
    "measure_temperature",
};

bool otp_profile_line_lists(const char *line)
{
    return strstr(line, "{channels}") != NULL;
}

static void add_channels(const unsigned *channels, size_t count, struct otp_buffer *text)
{
    for (size_t i = 0; i < count; i++)
        otp_buffer_printf(text, "%s%u", i ? "," : "", channels[i]);
}

static bool add_placeholder(const char *at, const struct otp_line_values *values,
                            struct otp_buffer *text)
{
    const struct {
        const char *name;
        double value;
    } numbers[] = {
        {"{volts}", values->mv / 1000},     {"{millivolts}", values->mv},
        {"{amps}", values->ma / 1000},      {"{milliamps}", values->ma},
        {"{channel}", values->channels[0]},
    };

    for (size_t i = 0; i < OTP_COUNT(numbers); i++) {
        if (otp_starts_with(at, numbers[i].name)) {
            otp_buffer_add_text(text, otp_decimal_digits(numbers[i].value, 6).text);
            return true;
        }
    }
    add_channels(values->channels, values->channel_count, text);
    return otp_starts_with(at, "{channels}");
}

bool otp_profile_fill(const char *line, const struct otp_line_values *values,
                      struct otp_buffer *text)
{
    for (const char *at; (at = strchr(line, '{')); line = strchr(at, '}') + 1) {
        otp_buffer_add(text, line, (size_t)(at - line));
        if (!add_placeholder(at, values, text))
            return false;
    }
    otp_buffer_add_text(text, line);
    return true;
}

static bool check_line(const char *line, bool is_query, struct otp_error *error)
{
    const struct otp_line_values values = {(const unsigned[]){1}, 1, 0, 0};
    otp_auto_buffer filled = {0};

    if (!line || !*line || strlen(line) > MAX_LINE || strpbrk(line, "\r\n"))
        return bad_profile(error, "a command is one line of text, of 1 to %d bytes", MAX_LINE);
    if (!otp_profile_fill(line, &values, &filled))
        return bad_profile(error,
                           "\"%s\" has a placeholder other than {channel}, {channels}, {volts}, "
                           "{millivolts}, {amps} and {milliamps}",
                           line);
    /* Its reply would be taken for that of the next query. */
    return is_query || !strchr(line, '?') ||
           bad_profile(error, "\"%s\" has a reply, so it can only be a \"query\"", line);
}

static bool check_lines(const json_t *lines, struct otp_error *error)
{
    if (!json_is_array(lines) || json_array_size(lines) > MAX_LINES)
        return bad_profile(error, "expected a list of at most %d commands", MAX_LINES);
    for (size_t i = 0; i < json_array_size(lines); i++) {
        if (!check_line(json_string_value(json_array_get(lines, i)), false, error))
            return false;
    }
    return true;
}

struct member {
    const char *name;
    const char *form; /* for json_unpack() */
};

static const char *explain_form(const char *form)
{
    static const char *const forms[] = {"s", "b", "F", "[FF]", "[ss]"};
    static const char *const words[] = {"a text", "true or false", "a number",
                                        "a list of two numbers", "a list of two texts"};

    return words[otp_name_index(forms, OTP_COUNT(forms), form)];
}

/* Jansson's own message for a wrong type does not name the member. */
static bool check_members(json_t *object, const struct member *members, struct otp_error *error)
{
    const char *name;
    json_t *value;

    json_object_foreach (object, name, value) {
        const struct member *member = members;

        while (member->name && strcmp(member->name, name) != 0)
            member++;
        if (!member->name)
            return bad_profile(error, "there is no member \"%s\"", name);
        if (json_unpack_ex(value, NULL, JSON_STRICT | JSON_VALIDATE_ONLY, member->form) != 0)
            return bad_profile(error, "\"%s\" is %s", name, explain_form(member->form));
    }
    return true;
}

static bool take_whole(double number, const char *member, unsigned min, unsigned max,
                       unsigned *whole, struct otp_error *error)
{
    if (number < min || number > max || number != floor(number))
        return bad_profile(error, "\"%s\" is a whole number from %u to %u", member, min, max);
    *whole = (unsigned)number;
    return true;
}

static bool read_query(json_t *given, bool is_measurement, struct otp_operation *operation,
                       struct otp_error *error)
{
    static const struct member members[] = {{"query", "s"},
                                            {"first", "o"},
                                            {"confirm", "[ss]"},
                                            {"field", "F"},
                                            {"scale", "F"},
                                            {"range", "[FF]"},
                                            {0}};
    struct otp_reply_form *reply = &operation->reply;
    json_t *lines = NULL;
    double field = 0;
    json_error_t fault;

    *reply = (struct otp_reply_form){.scale = 1, .min = -HUGE_VAL, .max = HUGE_VAL};
    if (!check_members(given, members, error))
        return false;
    if (json_unpack_ex(given, &fault, JSON_STRICT, "{ss s?o s?[ss] s?F s?F s?[FF]}", "query",
                       &operation->query, "first", &lines, "confirm", &operation->confirm_query,
                       &operation->confirm_reply, "field", &field, "scale", &reply->scale, "range",
                       &reply->min, &reply->max) != 0)
        return bad_profile(error, "%s", fault.text);
    operation->lines = lines;
    if (is_measurement && isinf(reply->max))
        return bad_profile(error, "give a \"range\", by which an overload can be told");
    if (reply->scale == 0 || reply->min >= reply->max)
        return bad_profile(error, "\"scale\" cannot be 0, and \"range\" is [lowest, highest]");
    return take_whole(field, "field", 0, MAX_CHANNEL, &reply->field, error) &&
           check_line(operation->query, true, error) && (!lines || check_lines(lines, error)) &&
           (!operation->confirm_query || check_line(operation->confirm_query, true, error));
}

static bool read_operations(struct otp_profile *profile, json_t *operations,
                            struct otp_error *error)
{
    const char *name;
    json_t *given;

    if (json_object_size(operations) == 0)
        return bad_profile(error, "\"operations\" is an object with at least one member");
    json_object_foreach (operations, name, given) {
        int index = otp_name_index(otp_operation_names, OTP_OPERATIONS, name);

        if (index < 0)
            return bad_profile(error, "there is no operation \"%s\"", name);

        struct otp_operation *operation = &profile->operations[index];
        *operation = (struct otp_operation){.exists = true, .lines = given};
        if (index >= OTP_GET_VOLTAGE
                ? !read_query(given, index >= OTP_MEASURE_VOLTAGE, operation, error)
                : !check_lines(given, error))
            return bad_profile(error, "%s: %s", name, error->message);
    }
    return true;
}

static bool read_members(struct otp_profile *profile, struct otp_error *error)
{
    static const struct member members[] = {{"model", "s"},       {"tested", "b"},
                                            {"notes", "s"},       {"identity", "s"},
                                            {"port", "F"},        {"baud", "F"},
                                            {"channels", "[FF]"}, {"line_end", "s"},
                                            {"gap_ms", "F"},      {"timeout_ms", "F"},
                                            {"settle_ms", "F"},   {"errors", "s"},
                                            {"operations", "o"},  {0}};
    double port = 0, baud = 0, first = 1, last = 1, gap = 0, timeout = 5000, settle = 0;
    const char *notes;
    json_t *operations;
    int tested = false;
    json_error_t fault;

    profile->line_end = "\n";
    if (!check_members(profile->document, members, error))
        return false;
    if (json_unpack_ex(profile->document, &fault, JSON_STRICT,
                       "{ss s?b s?s ss s?F s?F s?[FF] s?s s?F s?F s?F s?s so}", "model",
                       &profile->model, "tested", &tested, "notes", &notes, "identity",
                       &profile->identity, "port", &port, "baud", &baud, "channels", &first, &last,
                       "line_end", &profile->line_end, "gap_ms", &gap, "timeout_ms", &timeout,
                       "settle_ms", &settle, "errors", &profile->errors, "operations",
                       &operations) != 0)
        return bad_profile(error, "%s", fault.text);
    profile->tested = tested;
    if (strcmp(profile->line_end, "\n") != 0 && strcmp(profile->line_end, "\r\n") != 0)
        return bad_profile(error, "\"line_end\" is \"\\n\" or \"\\r\\n\"");
    return take_whole(port, "port", 0, UINT16_MAX, &profile->port, error) &&
           take_whole(baud, "baud", 0, 4000000, &profile->baud, error) &&
           take_whole(first, "channels", 0, MAX_CHANNEL, &profile->first_channel, error) &&
           take_whole(last, "channels", profile->first_channel, MAX_CHANNEL, &profile->last_channel,
                      error) &&
           take_whole(gap, "gap_ms", 0, 2000, &profile->gap_ms, error) &&
           take_whole(timeout, "timeout_ms", 100, OTP_INSTRUMENT_TIMEOUT_LIMIT_MS,
                      &profile->timeout_ms, error) &&
           take_whole(settle, "settle_ms", 0, 10000, &profile->settle_ms, error) &&
           (!profile->errors || check_line(profile->errors, true, error)) &&
           read_operations(profile, operations, error);
}

static json_t *load(const char *bytes, size_t size, struct otp_error *error)
{
    otp_autofree char *text = otp_text_file_decode((const uint8_t *)bytes, size, error);

    return text ? otp_json_file_parse("the file", text, error) : NULL;
}

struct otp_profile *otp_profile_parse(const char *name, const char *bytes, size_t size,
                                      struct otp_error *error)
{
    struct otp_profile *profile = otp_alloc(1, sizeof(*profile));
    struct otp_error cause;

    profile->name = otp_strdup(name);
    profile->document = load(bytes, size, &cause);
    if (profile->document && read_members(profile, &cause))
        return profile;
    otp_error_set(error, "bad_profile", "%s: %s", name, cause.message);
    otp_profile_free(profile);
    return NULL;
}

struct otp_profile *otp_profile_named(const char *name, struct otp_error *error)
{
    otp_auto_buffer names = {0};

    for (const struct otp_profile_file *file = otp_profile_files; file->name; file++) {
        if (strcmp(file->name, name) == 0)
            return otp_profile_parse(name, file->text, strlen(file->text), error);
        otp_buffer_printf(&names, "%s, ", file->name);
    }
    otp_error_set(error, "bad_profile", "expected %sor a file whose name ends in .json",
                  names.data);
    return NULL;
}

void otp_profile_free(struct otp_profile *profile)
{
    if (!profile)
        return;
    json_decref(profile->document);
    free(profile->name);
    free(profile);
}
