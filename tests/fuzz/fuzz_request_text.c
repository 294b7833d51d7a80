/* The small texts of a request: a path, a host, a time and a scanned serial. */
#include "api/uri.h"
#include "lib/base/calendar.h"
#include "lib/recipe/unit.h"
#include "tests/fuzz/fuzz.h"

#define YEAR_1000_MS  (-30610224000000)
#define YEAR_10000_MS 253402300800000

static void check_path(const char *text)
{
    otp_autofree char *decoded = api_uri_decode(text, strlen(text));
    otp_autofree char *host = api_uri_host(text);
    struct api_span found[2];

    assert(!decoded || otp_utf8_valid(decoded, strlen(decoded)));
    assert(!host || strlen(host) <= strlen(text));
    if (api_uri_match("/recipes/{name}/{version}/approve", text, found))
        assert(found[0].text > text && found[1].text + found[1].length < text + strlen(text));
}

static void check_time(const char *text)
{
    char written[OTP_TIME_SIZE];
    int64_t first;
    int64_t second;

    if (!otp_time_parse(text, &first) || first < YEAR_1000_MS || first >= YEAR_10000_MS)
        return;
    otp_time_format(first, written);
    bool parsed = otp_time_parse(written, &second);
    assert(parsed && second == first);
}

static void check_typed_time(const char *text)
{
    struct otp_period period;

    if (otp_time_read(text, 0, &period))
        assert(period.since <= period.until);
}

static void check_serial(const char *text)
{
    otp_autofree char *clean = otp_serial_clean(text, NULL);
    otp_autofree char *again = clean ? otp_serial_clean(clean, NULL) : NULL;

    assert(otp_text_equal(clean, again));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    otp_autofree char *text = fuzz_text(data, size);

    check_path(text);
    check_time(text);
    check_typed_time(text);
    check_serial(text);
    return 0;
}
