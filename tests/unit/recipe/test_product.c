/* The product that a recipe requires, and the labels that have it. */
#include "lib/recipe/label.h"
#include "tests/unit/recipe/imports.h"

#define GTIN       "09506000134352"
#define OTHER_GTIN "00000096385074"
#define BOTH       "{'gtin': '" GTIN "', 'part_number': ['A', 'B']}"

static struct otp_import import_product(const char *product)
{
    otp_autofree char *request = otp_format("{'part': 'bq76952', 'product': %s}", product);

    return import_text(request, NULL);
}

TEST(a_product_is_in_the_document_and_hash_only_if_it_is_given)
{
    auto_import none = import_text(BQ76952, NULL);
    auto_import null = import_product("null");
    auto_import brief = import_product("{'gtin': ' 9506000134352', 'part_number': null}");
    auto_import full = import_product("{'gtin': ['" GTIN "']}");
    json_auto_t *without = otp_recipe_document(null.recipe);
    json_auto_t *with = otp_recipe_document(brief.recipe);

    assert_null(json_object_get(without, "product"));
    assert_false(otp_recipe_requires_product(null.recipe));
    assert_string_equal(null.recipe->hash, none.recipe->hash);
    assert_string_not_equal(brief.recipe->hash, none.recipe->hash);
    assert_string_equal(brief.recipe->hash, full.recipe->hash);

    struct otp_recipe *loaded = otp_recipe_load(with, NULL);
    assert_true(otp_recipe_requires_product(loaded));
    assert_string_equal(loaded->hash, full.recipe->hash);
    otp_recipe_free(loaded);
}

TEST(a_wrong_product_is_a_finding)
{
    static const struct {
        const char *product, *message;
    } cases[] = {
        {"{}", "or both"},
        {"{'gtin': '" GTIN "', 'sku': 'A'}", "nothing else"},
        {"{'gtin': []}", "1 to 100"},
        {"{'gtin': '9506000134353'}", "check digit"},
        {"{'gtin': '36000291452'}", "zeros in front"},
        {"{'gtin': ''}", "14 digits"},
        {"{'gtin': 9506000134352}", "spreadsheet"},
        {"{'gtin': '9.506E+12'}", "spreadsheet"},
        {"{'gtin': '9506000134352.0'}", "spreadsheet"},
        {"{'part_number': [['A']]}", "text in quotes"},
        {"{'part_number': ' '}", "1 to 64 bytes"},
        {"{'part_number': 'A\\tB'}", "control character"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        auto_import import = import_product(cases[i].product);
        assert_contains(assert_only_error(&import, "bad_product", 0), cases[i].message);
    }
}

TEST(a_label_must_show_the_product_and_no_other)
{
    static const struct {
        const char *product;
        struct otp_label label;
        const char *refusal;
    } cases[] = {
        {"null", {.gtin = GTIN}, NULL},
        {"{'gtin': ['036000291452', '96385074']}", {.gtin = OTHER_GTIN}, NULL},
        {"{'gtin': '" GTIN "'}", {.gtin = GTIN, .part_numbers = {"X"}}, NULL},
        {"{'gtin': '" GTIN "'}", {.part_numbers = {"A"}}, "shows none"},
        {BOTH, {.gtin = GTIN}, NULL},
        {BOTH, {.part_numbers = {"X", "B"}}, NULL},
        {BOTH, {.part_numbers = {"A"}}, NULL},
        {BOTH, {.serial = "A"}, "the GTIN " GTIN ", or the part number A or another"},
        {BOTH, {.gtin = OTHER_GTIN, .part_numbers = {"A"}}, "shows the GTIN " OTHER_GTIN},
        {BOTH, {.gtin = GTIN, .part_numbers = {"a", "AB"}}, "shows the part number a and AB"},
    };
    struct otp_error error;

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        auto_import import = import_product(cases[i].product);
        assert_int_equal(otp_label_check_product(&cases[i].label, import.recipe, &error),
                         !cases[i].refusal);
        if (cases[i].refusal) {
            assert_string_equal(error.code, "wrong_product");
            assert_contains(error.message, cases[i].refusal);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_product_is_in_the_document_and_hash_only_if_it_is_given),
        cmocka_unit_test(a_wrong_product_is_a_finding),
        cmocka_unit_test(a_label_must_show_the_product_and_no_other),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
