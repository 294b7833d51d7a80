#include "lib/flow/option.h"

#include <string.h>

#include "lib/base/buffer.h"
#include "lib/recipe/import/names.h"

static bool is_valid(const struct otp_option *option, const json_t *value)
{
    if (option->is_boolean)
        return json_is_boolean(value);
    return json_is_integer(value) && json_integer_value(value) >= option->min &&
           json_integer_value(value) <= option->max;
}

int otp_option_value(const struct otp_recipe *recipe, const struct otp_option *option)
{
    const json_t *value = json_object_get(recipe->options, option->name);

    if (!is_valid(option, value))
        return option->preset;
    return option->is_boolean ? json_is_true(value) : (int)json_integer_value(value);
}

static void report_unknown(const struct otp_draft *draft, const char *name,
                           const struct otp_option *options, size_t count)
{
    otp_autofree char *shown = otp_name_mask_keys(draft->recipe->part, name);
    otp_auto_buffer known = {0};

    for (size_t i = 0; i < count; i++)
        otp_buffer_printf(&known, "%s%s", i ? ", " : "", options[i].name);
    otp_draft_report(draft, OTP_ERROR, "unknown_option", NULL,
                     "A %s has no option \"%s\". Use one of: %s.", draft->recipe->part->name, shown,
                     known.data);
}

void otp_options_check(const struct otp_draft *draft, const struct otp_option *options,
                       size_t count)
{
    const char *name;
    json_t *value;

    json_object_foreach (draft->recipe->options, name, value) {
        size_t i = 0;

        while (i < count && strcmp(options[i].name, name) != 0)
            i++;
        if (i == count)
            report_unknown(draft, name, options, count);
        else if (is_valid(&options[i], value))
            continue;
        else if (options[i].is_boolean)
            otp_draft_report(draft, OTP_ERROR, "bad_option", NULL,
                             "Set options.%s to true or false.", name);
        else
            otp_draft_report(draft, OTP_ERROR, "bad_option", NULL,
                             "Set options.%s to a whole number from %d to %d.", name,
                             options[i].min, options[i].max);
    }
}
