#include "lib/base/calendar.h"

#include <ctype.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>
#include <unistd.h>

#include "lib/base/text.h"

#define MINUTE_S 60
#define HOUR_S   3600
#define DAY_S    86400

#define DIGITS "0123456789"

/* With the ideographic space, which a Chinese input method types. */
static const char *const blanks[] = {" ", "\t", "\r", "\n", "\xC2\xA0", "\xE3\x80\x80", NULL};

/* Zones ---------------------------------------------------------------------------------------- */

static bool is_zone_file(const char *name)
{
    const char *folder = getenv("TZDIR");
    otp_autofree char *path =
        otp_format("%s/%s", folder && *folder ? folder : "/usr/share/zoneinfo", name);
    FILE *file = fopen(path, "rbe");
    char magic[4];

    if (!file)
        return false;

    bool is_zone = fread(magic, sizeof(magic), 1, file) == 1 && memcmp(magic, "TZif", 4) == 0;
    fclose(file);
    return is_zone;
}

bool otp_zone_check(const char *name, struct otp_error *error)
{
    /* Names in lower case, such as right/UTC and localtime, are files that no browser knows. */
    if (strcmp(name, "UTC") == 0 ||
        (isupper((unsigned char)name[0]) && !strchr(name, '.') && is_zone_file(name)))
        return true;
    return otp_fail(error, "bad_config",
                    "there is no time zone \"%.64s\": give a name such as Asia/Shanghai from "
                    "`timedatectl list-timezones`, and check that tzdata is installed",
                    name);
}

char *otp_zone_of_computer(void)
{
    char link[PATH_MAX] = "";
    const char *name = getenv("TZ");

    if (!name && readlink("/etc/localtime", link, sizeof(link) - 1) > 0)
        name = link;
    if (name && strstr(name, "zoneinfo/"))
        name = strstr(name, "zoneinfo/") + strlen("zoneinfo/");
    if (name && *name == ':')
        name++;
    return otp_strdup(name && otp_zone_check(name, NULL) ? name : "UTC");
}

void otp_zone_use(const char *name)
{
    setenv("TZ", name, true);
    tzset();
}

static int64_t round_down(int64_t value, int64_t step)
{
    return value - (value % step + step) % step;
}

static int64_t offset_at(int64_t unix_s)
{
    struct tm fields;

    return localtime_r(&(time_t){(time_t)unix_s}, &fields) ? fields.tm_gmtoff : 0;
}

int64_t otp_wall_from_time(int64_t unix_ms)
{
    int64_t unix_s = round_down(unix_ms, 1000) / 1000;

    return unix_s + offset_at(unix_s);
}

/* What mktime() gives for a time that comes twice depends on its earlier calls. */
int64_t otp_time_from_wall(int64_t wall_s)
{
    int64_t before = offset_at(wall_s - DAY_S);
    int64_t after = offset_at(wall_s + DAY_S);
    bool is_after = offset_at(wall_s - before) != before && offset_at(wall_s - after) == after;

    return (wall_s - (is_after ? after : before)) * 1000;
}

static int64_t wall_midnight(int64_t unix_ms)
{
    return round_down(otp_wall_from_time(unix_ms), DAY_S);
}

/* Typed times ---------------------------------------------------------------------------------- */

/* Each take_...() moves `*text` past what it reads, and leaves it alone if it returns false. */

static bool take_word(const char **text, const char *word)
{
    bool found = strncasecmp(*text, word, strlen(word)) == 0;

    *text += found ? strlen(word) : 0;
    return found;
}

static bool take_any(const char **text, const char *const *words)
{
    size_t length = otp_prefix_length(*text, words);

    *text += length;
    return length > 0;
}

static void skip_blanks(const char **text)
{
    while (take_any(text, blanks))
        continue;
}

static bool take_number(const char **text, size_t fewest_digits, size_t most_digits, int *number)
{
    size_t digits = strspn(*text, DIGITS);

    if (digits < fewest_digits || digits > most_digits)
        return false;
    *number = (int)strtol(*text, NULL, 10);
    *text += digits;
    return true;
}

/* The year comes first, since 03/04/2026 is another day in each country. */
static bool take_date(const char **text, int64_t *wall_s)
{
    const char *rest = *text;
    int year, month, day;

    if (!take_number(&rest, 4, 4, &year) ||
        !take_any(&rest, (const char *const[]){"-", "/", ".", "年", NULL}) ||
        !take_number(&rest, 1, 2, &month) ||
        !take_any(&rest, (const char *const[]){"-", "/", ".", "月", NULL}) ||
        !take_number(&rest, 1, 2, &day))
        return false;
    take_any(&rest, (const char *const[]){"日", "号", NULL});

    struct tm fields = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
    int64_t midnight = timegm(&fields);
    if (fields.tm_mon != month - 1) /* timegm() turns 30 February into a day in March */
        return false;
    *wall_s = midnight;
    *text = rest;
    return true;
}

/* `*wall_s` comes as today's midnight, and becomes that of the day. */
static bool take_day(const char **text, int64_t *wall_s)
{
    if (take_word(text, "yesterday") || take_word(text, "昨天")) {
        *wall_s -= DAY_S;
        return true;
    }
    return take_word(text, "today") || take_word(text, "今天") || take_date(text, wall_s);
}

/* From 0:00 to 24:00, with or without seconds. */
static bool take_clock(const char **text, int *seconds)
{
    static const char *const colons[] = {":", "：", NULL};
    const char *rest = *text;
    int hour, minute, second = 0;

    if (!take_number(&rest, 1, 2, &hour) || !take_any(&rest, colons) ||
        !take_number(&rest, 2, 2, &minute) ||
        (take_any(&rest, colons) && !take_number(&rest, 2, 2, &second)))
        return false;
    *seconds = hour * HOUR_S + minute * MINUTE_S + second;
    if (minute >= 60 || second >= 60 || *seconds > DAY_S)
        return false;
    *text = rest;
    return true;
}

static bool take_duration(const char **text, int64_t *ms)
{
    static const struct {
        const char *name;
        int64_t seconds;
    } units[] = {{"s", 1},         {"minute", MINUTE_S}, {"min", MINUTE_S}, {"m", MINUTE_S},
                 {"hour", HOUR_S}, {"h", HOUR_S},        {"day", DAY_S},    {"d", DAY_S}};
    const char *rest = *text;
    size_t unit = 0;
    int count;

    if (!take_number(&rest, 1, 5, &count))
        return false;
    skip_blanks(&rest);
    while (!take_word(&rest, units[unit].name)) {
        if (++unit == OTP_COUNT(units))
            return false;
    }
    if (strlen(units[unit].name) > 1) /* "ms" is no plural */
        take_word(&rest, "s");
    *ms = count * units[unit].seconds * 1000;
    *text = rest;
    return true;
}

bool otp_duration_read(const char *text, int64_t *ms)
{
    return take_duration(&text, ms) && *text == '\0';
}

static bool read_time_ago(const char *text, int64_t now, int64_t *unix_ms)
{
    int64_t ms = 0;

    if (!take_word(&text, "now") && !take_duration(&text, &ms))
        return false;
    take_word(&text, " ago");
    *unix_ms = now - ms;
    return *text == '\0';
}

/* A time of day as people say it: also "6 pm" and "6:30pm". */
static bool take_time_of_day(const char **text, int *seconds)
{
    const char *rest = *text;
    int hour;

    if (!take_clock(&rest, seconds)) {
        if (!take_number(&rest, 1, 2, &hour))
            return false;
        *seconds = hour * HOUR_S;
    }
    skip_blanks(&rest);

    bool is_pm = take_word(&rest, "pm");
    if (!is_pm && !take_word(&rest, "am"))
        return take_clock(text, seconds);
    if (*seconds < HOUR_S || *seconds >= 13 * HOUR_S)
        return false;
    *seconds = *seconds % (DAY_S / 2) + (is_pm ? DAY_S / 2 : 0);
    *text = rest;
    return true;
}

/* What may follow a time of day: nothing, or an offset from UTC. */
static bool read_moment(const char *text, int64_t wall_s, int64_t *unix_ms)
{
    struct tm fields = {0};

    skip_blanks(&text);
    if (*text == '\0') {
        *unix_ms = otp_time_from_wall(wall_s);
        return true;
    }
    if (!take_word(&text, "UTC") || *text)
        text = strptime(text, "%z", &fields);
    *unix_ms = (wall_s - fields.tm_gmtoff) * 1000;
    return text && *text == '\0';
}

bool otp_time_read(const char *text, int64_t now, struct otp_period *period)
{
    otp_autofree char *trimmed = otp_trimmed(text, blanks);
    const char *rest = trimmed;
    int64_t day = wall_midnight(now);
    int clock_s;

    bool has_day = take_day(&rest, &day);
    if (has_day && *rest == '\0') {
        *period = (struct otp_period){otp_time_from_wall(day), otp_time_from_wall(day + DAY_S)};
        return true;
    }
    if (has_day && !take_word(&rest, "T"))
        skip_blanks(&rest);

    bool is_read =
        otp_time_parse(trimmed, &period->since) || read_time_ago(trimmed, now, &period->since) ||
        (take_time_of_day(&rest, &clock_s) && read_moment(rest, day + clock_s, &period->since));
    period->until = period->since;
    return is_read;
}

/* Shifts --------------------------------------------------------------------------------------- */

const struct otp_shifts otp_default_shifts = {
    .each = {{"early", 6 * HOUR_S, 8 * HOUR_S},
             {"late", 14 * HOUR_S, 8 * HOUR_S},
             {"night", 22 * HOUR_S, 8 * HOUR_S}},
    .count = 3,
};

/* From one time of day to the next time that the clock shows the other. */
static int seconds_between(int from_s, int to_s)
{
    return (to_s - from_s + DAY_S - 1) % DAY_S + 1;
}

/* A shift with no end gets the length 0. */
static bool read_shift(const char *text, struct otp_shift *shift)
{
    static const char *const dashes[] = {"-", "–", NULL};
    size_t length = strcspn(text, " \t");
    int end_s;

    if (length > OTP_SHIFT_NAME_LIMIT || !otp_utf8_valid(text, length))
        return false;
    *shift = (struct otp_shift){0};
    memcpy(shift->name, text, length);
    text += length;
    skip_blanks(&text);
    if (!take_clock(&text, &shift->start_s) || shift->start_s % MINUTE_S != 0)
        return false;
    shift->start_s %= DAY_S;
    skip_blanks(&text);
    if (take_any(&text, dashes)) {
        skip_blanks(&text);
        if (!take_clock(&text, &end_s) || end_s % MINUTE_S != 0)
            return false;
        shift->length_s = seconds_between(shift->start_s, end_s);
    }
    return *text == '\0';
}

static bool add_shift(struct otp_shifts *shifts, const char *entry, struct otp_error *error)
{
    otp_autofree char *text = otp_trimmed(entry, blanks);
    struct otp_shift shift;

    if (!read_shift(text, &shift))
        return otp_fail(error, "bad_config",
                        "\"%.64s\" is not a shift: give a name of one word and its start, as in "
                        "\"night 22:00\" or \"night 22:00-06:00\", with commas between shifts",
                        text);
    if (otp_shift_named(shifts, shift.name))
        return otp_fail(error, "bad_config", "two shifts have the name %s", shift.name);
    if (strcasecmp(shift.name, "current") == 0 || strcasecmp(shift.name, "previous") == 0)
        return otp_fail(error, "bad_config",
                        "filters use the word \"%s\": give the shift another name", shift.name);
    if (shifts->count == OTP_SHIFT_LIMIT)
        return otp_fail(error, "bad_config", "a day has at most %d shifts", OTP_SHIFT_LIMIT);
    shifts->each[shifts->count++] = shift;
    return true;
}

static int compare_starts(const void *first, const void *second)
{
    return ((const struct otp_shift *)first)->start_s - ((const struct otp_shift *)second)->start_s;
}

bool otp_shifts_parse(const char *text, struct otp_shifts *shifts, struct otp_error *error)
{
    otp_autofree char *copy = otp_strdup(text);

    shifts->count = 0;
    for (char *rest = copy; rest;) {
        if (!add_shift(shifts, strsep(&rest, ","), error))
            return false;
    }
    qsort(shifts->each, shifts->count, sizeof(*shifts->each), compare_starts);
    for (size_t i = 0; i < shifts->count; i++) {
        struct otp_shift *shift = &shifts->each[i];
        const struct otp_shift *next = &shifts->each[(i + 1) % shifts->count];
        int room_s = seconds_between(shift->start_s, next->start_s);

        if (shift->length_s > room_s || (next != shift && next->start_s == shift->start_s))
            return otp_fail(error, "bad_config",
                            "the shifts %s and %s overlap: a board can count in only one",
                            shift->name, next->name);
        if (shift->length_s == 0)
            shift->length_s = room_s;
    }
    return true;
}

const struct otp_shift *otp_shift_named(const struct otp_shifts *shifts, const char *name)
{
    for (size_t i = 0; i < shifts->count; i++) {
        if (strcasecmp(shifts->each[i].name, name) == 0)
            return &shifts->each[i];
    }
    return NULL;
}

static struct otp_period shift_from(const struct otp_shift *shift, int64_t midnight)
{
    int64_t start = midnight + shift->start_s;

    return (struct otp_period){otp_time_from_wall(start),
                               otp_time_from_wall(start + shift->length_s)};
}

struct otp_period otp_shift_on_day(const struct otp_shift *shift, int64_t unix_ms)
{
    return shift_from(shift, wall_midnight(unix_ms));
}

struct otp_period otp_shift_latest(const struct otp_shift *shift, int64_t unix_ms)
{
    struct otp_period today = otp_shift_on_day(shift, unix_ms);

    return today.since <= unix_ms ? today : shift_from(shift, wall_midnight(unix_ms) - DAY_S);
}

const struct otp_shift *otp_shift_at(const struct otp_shifts *shifts, int64_t unix_ms)
{
    const struct otp_shift *latest = shifts->each;

    for (const struct otp_shift *shift = latest + 1; shift < shifts->each + shifts->count;
         shift++) {
        if (otp_shift_latest(shift, unix_ms).since > otp_shift_latest(latest, unix_ms).since)
            latest = shift;
    }
    return latest;
}
