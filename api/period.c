/* The times in a query, as api/input.h describes them. */
#include <string.h>
#include <strings.h>
#include <sys/param.h>

#include "api/input.h"
#include "lib/base/text.h"

#define DATE_LENGTH strlen("2026-12-18")

/* Leaves `*period` as it is if the query does not have the parameter. */
static bool read_time(struct api_request *request, const char *name, struct otp_period *period)
{
    otp_autofree char *text = otp_strdup(api_query(request, name));
    int64_t now = otp_time_now();

    if (!text || otp_time_read(text, now, period))
        return true;

    /* The "+" of an offset arrives as a blank unless the client has encoded it. */
    char *blank = strrchr(text, ' ');
    if (blank)
        *blank = '+';
    return otp_time_read(text, now, period) ||
           api_refuse(request, name,
                      "{case:time}must be a day or a time, with the year first: 2026-12-18, "
                      "2026-12-18 06:00, today, yesterday 22:00, 8h or 2026-12-18T09:00:00Z.");
}

bool api_query_time(struct api_request *request, const char *name, int64_t *value)
{
    const char *text = api_query(request, name);
    struct otp_period period = {*value, *value};

    if (text && request->api->options.dates_in_utc && strlen(text) <= DATE_LENGTH &&
        otp_time_parse(text, value))
        return true;
    if (!read_time(request, name, &period))
        return false;
    *value = period.since;
    return true;
}

static bool refuse_shift(struct api_request *request, const struct otp_shifts *shifts)
{
    otp_auto_buffer names = {0};

    for (size_t i = 0; i < shifts->count; i++)
        otp_buffer_printf(&names, ", %s", shifts->each[i].name);
    return api_refuse(request, "shift", "must be one of: current, previous%s.", names.data);
}

/* `*period` comes as the day of `date`, if the query has that. */
static bool read_shift(struct api_request *request, struct otp_period *period)
{
    const struct otp_shifts *shifts = request->api->options.shifts;
    const char *name = api_query(request, "shift");
    const struct otp_shift *shift = otp_shift_named(shifts, name);
    bool is_previous = strcasecmp(name, "previous") == 0;
    int64_t at = otp_time_now();

    if (!shift && !is_previous && strcasecmp(name, "current") != 0)
        return refuse_shift(request, shifts);
    if (api_query(request, "from") || api_query(request, "to"))
        return api_refuse(request, "shift",
                          "means one shift, and not one on each day of a range. Give its day as "
                          "\"date\", or leave it out.");
    if (api_query(request, "date")) {
        if (!shift)
            return api_refuse(request, "date", "needs the name of a shift, and not \"%s\".", name);
        *period = otp_shift_on_day(shift, period->since);
        return true;
    }
    if (is_previous)
        at = otp_shift_latest(otp_shift_at(shifts, at), at).since - 1;
    *period = otp_shift_latest(shift ? shift : otp_shift_at(shifts, at), at);
    return true;
}

bool api_query_period(struct api_request *request, struct otp_period *period)
{
    const struct otp_period always = {INT64_MIN, INT64_MAX};
    struct otp_period from = always, to = always, day = always;

    *period = always;
    if (!api_query_time(request, "since", &period->since) ||
        !api_query_time(request, "until", &period->until) || !read_time(request, "from", &from) ||
        !read_time(request, "to", &to) || !read_time(request, "date", &day))
        return false;
    if (day.since == day.until)
        return api_refuse(request, "date",
                          "{case:day}must be a day, with no time. Or give from and to.");
    if (to.until <= from.since)
        return api_refuse(request, "to", "{case:time_order}must be later than \"from\".");
    if (api_query(request, "shift") && !read_shift(request, &day))
        return false;
    period->since = MAX(period->since, MAX(from.since, day.since));
    period->until = MIN(period->until, MIN(to.until, day.until));
    return true;
}
