/* The serial that each scan gives, or why it is refused. Keys derive from these serials. */
#include "lib/recipe/label_forms.h"
#include "tests/unit/unit.h"

#define GTIN "09506000134352"
#define LINK "https://id.example.com/01/" GTIN
#define ISO  "[)>" RS "06" GS

struct vector {
    const char *scan;
    const char *expected; /* the serial, or a part of the refusal */
};

static void assert_serials(const char *separator, const struct vector *vector)
{
    for (; vector->scan; vector++) {
        struct otp_label label;
        struct otp_error error;

        if (!otp_label_parse(vector->scan, separator, &label, &error))
            fail_msg("%s: %s", vector->scan, error.message);
        assert_string_equal(label.serial, vector->expected);
    }
}

static void assert_refusals(const char *separator, const struct vector *vector)
{
    for (; vector->scan; vector++) {
        struct otp_label label;
        struct otp_error error;

        if (otp_label_parse(vector->scan, separator, &label, &error))
            fail_msg("%s gave %s", vector->scan, label.serial);
        assert_string_equal(error.code, "bad_label");
        assert_contains(error.message, vector->expected);
        assert_string_equal(label.serial, "");
    }
}

TEST(a_plain_serial_is_only_trimmed)
{
    static const struct vector read[] = {
        {"PK0101", "PK0101"},
        {"0123456789", "0123456789"},
        {"2110172101", "2110172101"},
        {"01234567890123456789", "01234567890123456789"},
        {"9506000134352", "9506000134352"},
        {"\x02 PK 1\r\n\x03", "PK 1"},
        {"\uFEFF电池-1\t", "电池-1"},
        {"(A)1|2", "(A)1|2"},
        {0},
    };
    static const struct vector refused[] = {
        {"", "empty"},
        {" \r\n", "empty"},
        {"PN4711\tSN80", "two fields"},
        {"PN4711\rSN80", "two fields"},
        {"PN4711\nSN80\n", "two fields"},
        {"PN4711" GS "SN80", "neither GS1 nor ISO"},
        {"PK\x01", "control character"},
        {"PK\xFF", "not UTF-8"},
        {0},
    };

    assert_serials(NULL, read);
    assert_refusals(NULL, refused);
}

TEST(lengths_are_limited)
{
    otp_autofree char *longest = otp_format("%0*d", OTP_SERIAL_LIMIT, 7);
    otp_autofree char *serial = otp_format("%0*d", OTP_SERIAL_LIMIT + 1, 7);
    otp_autofree char *full = otp_format("%*s", OTP_SCAN_LIMIT, "PK1");
    otp_autofree char *scan = otp_format("%*s", OTP_SCAN_LIMIT + 1, "PK1");
    otp_autofree char *part = otp_format(ISO "SPK1" GS "P%0*d" RS, OTP_PART_NUMBER_LIMIT + 1, 7);

    assert_serials(NULL, (struct vector[]){{longest, longest}, {full, "PK1"}, {0}});
    assert_refusals(
        NULL,
        (struct vector[]){{serial, "129 bytes"}, {scan, "1025 bytes"}, {part, "65 bytes"}, {0}});
}

TEST(an_aim_prefix_is_removed_and_believed)
{
    static const struct vector read[] = {
        {"]d1PK0009", "PK0009"},
        {"]Q1PK0009\r", "PK0009"},
        {"]C0PK0009", "PK0009"},
        {"]A0PK0009", "PK0009"},
        {"]z0PK0009", "PK0009"},
        {"]L2PK0009", "PK0009"},
        {"]I00123456789", "0123456789"},
        {"]Q2\\000026PK0009", "PK0009"},
        {"]d4\\000003PK0009", "PK0009"},
        {"]d1A\\B", "A\\B"},
        {"]C101" GTIN "21PK1", "PK1"},
        {"]e001" GTIN "21PK1", "PK1"},
        {"]Q301" GTIN "21PK1", "PK1"},
        {"]J101" GTIN "21PK1", "PK1"},
        {"]z101" GTIN "21PK1", "PK1"},
        {"]d5\\00002601" GTIN "21PK1", "PK1"},
        {0},
    };
    static const struct vector refused[] = {
        {"]d2PK0009", "claims to be GS1"},
        {"]Q4PK0009", "claims to be GS1"},
        {"]d1", "empty"},
        {"]d2", "no serial"},
        {"]E09506000134352", "names a product"},
        {"]E496385074", "names a product"},
        {"]I1" GTIN, "names a product"},
        {"]d3PK1", "prefix ]d3"},
        {"]Y0PK1", "prefix ]Y0"},
        {"]Q2\\000020PK1", "ECI"},
        {"]Q2A\\\\B", "ECI"},
        {"\\000026PK1", "header or prefix"},
        {"]d1PK1]d1PK2", "one label at a time"},
        {0},
    };

    assert_serials(NULL, read);
    assert_refusals(NULL, refused);
}

TEST(gs1_fields_come_in_any_order)
{
    static const struct vector read[] = {
        {"]d201" GTIN "10L7" GS "21PK0101", "PK0101"},
        {GS "01" GTIN "10L7" GS "21PK-0001", "PK-0001"},
        {"]d201" GTIN "21PK1" GS "10L7" GS, "PK1"},
        {"21PK1" GS "01" GTIN, "PK1"},
        {"01" GTIN GS "21PK1" GS "21PK1" GS "91ANY", "PK1"},
        {"]d101" GTIN "21PK1", "PK1"},
        {"1126010101" GTIN "310300012521PK1", "PK1"},
        {"01" GTIN "21!\"%&'()*+,-./:;<=>?_", "!\"%&'()*+,-./:;<=>?_"},
        {"(01)" GTIN "(21)PK1(10)L7", "PK1"},
        {"]C1(21)PK1(01)" GTIN, "PK1"},
        {0},
    };
    static const struct vector refused[] = {
        {"]d2010950600013435321PK1", "check digit"},
        {"010950600013435321PK1", "check digit"},
        {"]d20109506000" GS "21PK1", "14 digits"},
        {"01" GTIN "1726AB0121PK1", "6 digits"},
        {"01" GTIN, "no serial"},
        {"01" GTIN "PK1", "claims to be GS1"},
        {"]C121PK1", "no GTIN"},
        {"01" GTIN "21" GS, "0 characters"},
        {"01" GTIN "21ABCDEFGHIJKLMNOPQRSTU" GS, "21 characters"},
        {"01" GTIN "21PK 1", "GS1 forbids"},
        {"01" GTIN "21PK1" GS "21PK2", "twice"},
        {"01" GTIN "21PK1" GS "10A" GS "10B", "twice"},
        {"01" GTIN "21PK1" GS "55X", "claims to be GS1"},
        {"01" GTIN "21PK1\t10L7", "two fields"},
        {"(01)" GTIN "(21)PK(A)1", "bracket"},
        {"(01)" GTIN "(210)PK1", "does not define"},
        {0},
    };

    assert_serials(NULL, read);
    assert_refusals(NULL, refused);
}

TEST(a_lost_gs_is_never_put_back)
{
    static const struct vector read[] = {
        {"01" GTIN "21PK0101", "PK0101"},
        {"]d201" GTIN "1727123121A1021B", "A1021B"},
        {GS "01" GTIN "21PK17271231", "PK17271231"},
        {"(01)" GTIN "(21)PK17271231", "PK17271231"},
        {"01" GTIN "21PK17271331", "PK17271331"}, /* no date */
        {"01" GTIN "21PK110L7", "PK110L7"},       /* the limit that docs/labels.md states */
        {0},
    };
    static const struct vector refused[] = {
        {"]d201" GTIN "10L721PK0101", "send the separator GS"},
        {"01" GTIN "10L721PK0101", "send the separator GS"},
        {"10L701" GTIN "21PK1", "send the separator GS"},
        {"21PK101" GTIN, "send the separator GS"},
        {"01" GTIN "21PK117271231", "send the separator GS"},
        {"01" GTIN "21PK11126010110L7", "send the separator GS"},
        {"01" GTIN "21PK-0000000110LOT-2026-51", "send the separator GS"},
        {"01" GTIN "21PK1]10L7", "send the separator GS"}, /* Ctrl+] without Ctrl */
        {"01" GTIN "21PK1|10L7", "label_separator"},
        {"01" GTIN "21PK1<GS>10L7", "label_separator"},
        {"+d201" GTIN "10L721PK1", "claims to be GS1"}, /* another keyboard layout */
        {0},
    };

    assert_serials(NULL, read);
    assert_refusals(NULL, refused);
}

TEST(a_text_may_stand_for_gs)
{
    static const struct vector read[] = {
        {"]d201" GTIN "10L7~21PK0101", "PK0101"},
        {"~01" GTIN "21PK17271231", "PK17271231"},
        {"01" GTIN "10L7" GS "21PK1", "PK1"},
        {"[)>06~1PABC~SPK-0001", "PK-0001"},
        {"[)>~06~SPK-0006~1PABC~", "PK-0006"},
        {"https://example.com/~a/01/" GTIN "/21/PK1", "PK1"},
        {"PK1", "PK1"},
        {0},
    };
    static const struct vector refused[] = {
        {"PK~1", "label_separator"},
        {ISO "SPK~1T" RS EOT, "may be data"},
        {"[)>06~SPK~1", "no data identifier"},
        {0},
    };

    assert_serials("~", read);
    assert_refusals("~", refused);
    assert_serials("<GS>", (struct vector[]){{"01" GTIN "21PK1<GS>10L7", "PK1"}, {0}});
    assert_serials("", (struct vector[]){{"PK1", "PK1"}, {0}});
    assert_refusals("-", (struct vector[]){{"01" GTIN "21PK-1001", "may be data"}, {0}});
}

TEST(a_digital_link_is_read_from_its_end)
{
    static const struct vector read[] = {
        {LINK "/21/PK1", "PK1"},
        {"]Q1" LINK "/22/x/10/L7/21/PK%2f1%25?17=271231&a#b", "PK/1%"},
        {"HTTP://EXAMPLE.COM/21/A/01/9506000134352/21/01/", "01"},
        {LINK "/21/A+B", "A+B"},
        {0},
    };
    static const struct vector refused[] = {
        {"https://example.com/boards/PK1", "no GS1 Digital Link"},
        {"https://example.com", "no GS1 Digital Link"},
        {"https://01/" GTIN "/21/PK1", "no GS1 Digital Link"},
        {"ftp://example.com/01/" GTIN "/21/PK1", "no GS1 Digital Link"},
        {LINK, "no GS1 Digital Link"},
        {LINK "?21=PK1", "no GS1 Digital Link"},
        {LINK "/21/PK1/10/L7", "no GS1 Digital Link"},
        {LINK "/21/PK1" LINK "/21/PK2", "no GS1 Digital Link"},
        {LINK "/21/PK1?21=PK2", "twice"},
        {LINK "/21/PK%001", "no valid code"},
        {LINK "/21/PK%4", "no valid code"},
        {LINK "/21/PK%4G", "no valid code"},
        {LINK "/21/PK%201", "GS1 forbids"},
        {"https://example.com/01/09506000134353/21/PK1", "check digit"},
        {0},
    };

    assert_serials(NULL, read);
    assert_refusals(NULL, refused);
}

TEST(iso_15434_needs_its_separators)
{
    static const struct vector read[] = {
        {ISO "1PABC" GS "SPK-0001" RS EOT, "PK-0001"},
        {"]d1" ISO "SPK-0006" GS "1TL7" GS RS "\r\n", "PK-0006"},
        {ISO "25SUN123PK1" RS EOT, "UN123PK1"},
        {ISO "25SUN123PK1" GS "SPK1" RS EOT, "PK1"},
        {ISO "1PABC" RS "06" GS "SPK1" RS EOT, "PK1"},
        {"[)>" RS "05" GS "01" GTIN GS "21PK17271231" RS EOT, "PK17271231"},
        {"[)>06" GS "1PABC" GS "SPK-0006", "PK-0006"},
        {"[)>06" GS "SPK-0001" GS "1PABC", "PK-0001"},
        {0},
    };
    static const struct vector refused[] = {
        {"[)>061PABCSPK-0001", "send the separator GS"},
        {"[)>" RS "061PABCSPK-0001" RS EOT, "send the separator GS"},
        {"[)>^06]SPK1", "send the separator GS"},
        {"[)>06" GS "SPK106" GS "1PABC", "send RS"},
        {"[)>06" GS "SPK1" RS EOT, "no RS after its header"},
        {ISO "1PABC" GS "SPK-00", "cut short"},
        {ISO "1PABC" GS "S" RS EOT, "no serial"},
        {ISO "sPK1" RS EOT, "no data identifier"},
        {ISO "SPK1" GS "SPK2" RS EOT, "twice"},
        {ISO "SPK1" RS "05" GS "01" GTIN "21PK2" RS EOT, "twice"},
        {ISO "SPK1" RS EOT ISO "SPK2" RS EOT, "one label at a time"},
        {"[)>" RS "12" GS "SER PK1" RS EOT, "other than 05 and 06"},
        {">[)>061PABCSPK1", "header or prefix"},
        {0},
    };

    assert_serials(NULL, read);
    assert_refusals(NULL, refused);
}

TEST(a_label_shows_its_product)
{
    static const struct {
        const char *scan, *gtin, *customer, *supplier;
    } cases[] = {
        {"PK1", "", "", ""},
        {"01" GTIN "240A" GS "241B" GS "21PK1", GTIN, "B", "A"},
        {LINK "/21/PK1?240=A%2F1", GTIN, "", "A/1"},
        {ISO "PB " GS "1PA" GS "30PC" GS "SPK1" RS EOT, "", "B", "A"},
    };
    struct otp_label label;

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        assert_true(otp_label_parse(cases[i].scan, NULL, &label, NULL));
        assert_string_equal(label.gtin, cases[i].gtin);
        assert_string_equal(label.part_numbers[0], cases[i].customer);
        assert_string_equal(label.part_numbers[1], cases[i].supplier);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_plain_serial_is_only_trimmed),
        cmocka_unit_test(lengths_are_limited),
        cmocka_unit_test(an_aim_prefix_is_removed_and_believed),
        cmocka_unit_test(gs1_fields_come_in_any_order),
        cmocka_unit_test(a_lost_gs_is_never_put_back),
        cmocka_unit_test(a_text_may_stand_for_gs),
        cmocka_unit_test(a_digital_link_is_read_from_its_end),
        cmocka_unit_test(iso_15434_needs_its_separators),
        cmocka_unit_test(a_label_shows_its_product),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
