#include "tools/otpctl/recipe_request.h"

#include <string.h>

#include "lib/base/text.h"
#include "lib/recipe/import/json_file.h"
#include "lib/recipe/import/request.h"
#include "lib/recipe/recipe.h"
#include "lib/recipe/text_file.h"
#include "tools/otpctl/files.h"

const struct ctl_option ctl_recipe_options[] = {
    {"part", "PART", "the chip, such as bq76952", 0},
    {"variant", "VARIANT", "the orderable part, such as bq7695202", 0},
    {"settings", "FILE", "a JSON object of fields and stored numbers, which replace the file's", 0},
    {"set", "FIELD=NUMBER", "one such setting, such as CUVThreshold=55 or 0x9261=0x8C",
     CTL_REPEATS},
    {"with", "FILE", "a JSON object of a recipe's other members, such as manu_data and keys", 0},
    {0},
};

/* An empty object if the option is absent. */
static json_t *read_object(const struct ctl_args *args, const char *option, struct otp_error *error)
{
    const char *path = ctl_option(args, option);
    json_auto_t *object = path ? ctl_read_json(path, OTP_RECIPE_FILE_LIMIT, error) : json_object();

    if (object && !json_is_object(object))
        otp_error_set(error, "bad_file", "%s must hold a JSON object, in { and }", path);
    return json_is_object(object) ? json_incref(object) : NULL;
}

static bool add_assignments(const struct ctl_args *args, json_t *settings, struct otp_error *error)
{
    json_t *value;
    size_t i;

    json_array_foreach (ctl_option_values(args, "set"), i, value) {
        const char *text = json_string_value(value), *sign = strrchr(text, '=');
        if (!sign || !otp_utf8_valid(text, strlen(text)))
            return otp_fail(error, "usage", "--set takes FIELD=NUMBER, in UTF-8");

        json_t *number = json_loads(sign + 1, JSON_DECODE_ANY, NULL);
        json_object_setn_new(settings, text, (size_t)(sign - text),
                             number ? number : json_string(sign + 1));
    }
    return true;
}

static bool add_settings(const struct ctl_args *args, json_t *request, struct otp_error *error)
{
    json_auto_t *from_file = read_object(args, "settings", error);
    json_auto_t *assigned = json_object();

    if (!from_file || !add_assignments(args, assigned, error))
        return false;
    otp_request_add_settings(request, from_file);
    otp_request_add_settings(request, assigned);
    return true;
}

static bool add_text(const struct ctl_args *args, json_t *request, const char *name,
                     struct otp_error *error)
{
    const char *text = ctl_option(args, name);

    return !text || json_object_set_new(request, name, json_string(text)) == 0 ||
           otp_fail(error, "usage", "--%s must be UTF-8", name);
}

/* A file that is JSON is a whole request, or else the map of its settings. */
static bool add_file(const char *path, json_t *request, struct otp_buffer *file,
                     struct otp_error *error)
{
    if (!ctl_read_file(path, OTP_RECIPE_FILE_LIMIT, file, error))
        return false;

    otp_autofree char *text = otp_text_file_decode((const uint8_t *)file->data, file->length, NULL);
    if (!text || !otp_is_json_file(text))
        return true;
    otp_buffer_release(file);
    return otp_request_add_file(request, path, text, error);
}

json_t *ctl_recipe_request(const struct ctl_args *args, const char *path, struct otp_buffer *file,
                           struct otp_error *error)
{
    json_auto_t *request = read_object(args, "with", error);

    if (!request || !add_text(args, request, "part", error) ||
        !add_text(args, request, "variant", error) ||
        (path && !add_file(path, request, file, error)) || !add_settings(args, request, error))
        return NULL;
    if (!json_object_get(request, "part")) {
        otp_error_set(error, "usage", "--part is missing");
        return NULL;
    }
    return json_incref(request);
}
