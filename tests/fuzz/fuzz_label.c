/* Scans. However a scanner is set up, a label gives one serial or is refused. */
#include "lib/base/buffer.h"
#include "lib/recipe/label_forms.h"
#include "tests/fuzz/fuzz.h"

#define GTIN             "09506000134352"
#define GS1_SERIAL_LIMIT 20

static bool parse(const char *scan, const char *separator, struct otp_label *label)
{
    struct otp_error error;

    if (!otp_label_parse(scan, separator, label, &error)) {
        fuzz_check_error(&error);
        assert(otp_error_is(&error, "bad_label") && !*label->serial);
        return false;
    }

    otp_autofree char *clean = otp_serial_clean(label->serial, NULL);
    assert(otp_text_equal(clean, label->serial));
    assert(!*label->gtin || otp_gtin_at(label->gtin));
    return true;
}

static void assert_same_or_refused(const char *scan, const char *separator,
                                   const struct otp_label *expected)
{
    struct otp_label label;

    assert(!parse(scan, separator, &label) || memcmp(&label, expected, sizeof(label)) == 0);
}

static void check_other_scanners(const char *scan, const struct otp_label *label)
{
    otp_autofree char *plain = otp_format("]d1%s", scan);
    otp_autofree char *gs1 = otp_format("]d2%s", scan);
    otp_autofree char *replaced = otp_strdup(scan);

    assert_same_or_refused(plain, NULL, label);
    assert_same_or_refused(gs1, NULL, label);
    assert_same_or_refused(scan, "-", label);
    if (strchr(scan, '|'))
        return;
    for (char *at = replaced; (at = strchr(at, *GS));)
        *at = '|';
    assert_same_or_refused(replaced, "|", label);
}

static void assert_gives(const char *before, const char *text, const char *after,
                         const char *serial)
{
    otp_autofree char *scan = otp_format("%s%s%s", before, text, after);
    struct otp_label label;

    assert(parse(scan, NULL, &label) ? otp_text_equal(label.serial, serial) : !serial);
}

static void check_every_form(const char *serial)
{
    otp_auto_buffer encoded = {0};

    for (const char *at = serial; *at; at++)
        otp_buffer_printf(&encoded, "%%%02X", (unsigned)*at);
    assert_gives("]d201" GTIN "10L7" GS "21", serial, "", serial);
    assert_gives("21", serial, GS "01" GTIN, serial);
    assert_gives("https://example.com/01/" GTIN "/21/", encoded.data, "", serial);
    assert_gives("[)>" RS "06" GS "S", serial, GS "1PA" RS EOT, serial);

    /* With the separators lost. */
    assert_gives("01" GTIN "10L721", serial, "", NULL);
    assert_gives("01" GTIN "21", serial, "17271231", NULL);
    assert_gives("[)>06S", serial, "1PA", NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    otp_autofree char *text = fuzz_text(data, size);
    size_t length = strlen(text);
    struct otp_label label;

    if (parse(text, NULL, &label))
        check_other_scanners(text, &label);
    if (length > 0 && length <= GS1_SERIAL_LIMIT && otp_gs1_span(text) == length &&
        !strcasestr(text, "<GS>"))
        check_every_form(text);
    return 0;
}
