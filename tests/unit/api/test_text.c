/* The API's small readers and writers: JSON, URLs and CSV. */
#include "tests/unit/unit.h"

#include "api/csv.h"
#include "api/json.h"
#include "api/limits.h"
#include "api/uri.h"

static json_t *parse(const char *text, struct otp_error *error)
{
    return api_json_parse(text, strlen(text), error);
}

static bool nests(size_t depth, struct otp_error *error)
{
    otp_auto_buffer text = {0};

    for (size_t i = 0; i < 2 * depth; i++)
        otp_buffer_add_text(&text, i < depth ? "[" : "]");

    json_auto_t *value = parse(text.data, error);
    return value != NULL;
}

TEST(json_may_nest_to_the_limit_and_no_further)
{
    struct otp_error error;

    assert_true(nests(API_NESTING_LIMIT, &error));
    assert_false(nests(API_NESTING_LIMIT + 1, &error));
    assert_string_equal(error.code, "bad_json");
}

TEST(brackets_inside_a_string_do_not_nest)
{
    json_auto_t *value = parse("[\"\\\\\", \"\\\"[[[[[[[[[[[[[[[[[[[[\"]", NULL);

    assert_int_equal(json_array_size(value), 2);
}

TEST(no_text_is_an_empty_object)
{
    json_auto_t *none = api_json_parse(NULL, 0, NULL);
    json_auto_t *bom = parse("\xEF\xBB\xBF", NULL);

    assert_true(json_is_object(none));
    assert_true(json_is_object(bom));
}

TEST(a_json_error_quotes_nothing)
{
    struct otp_error error;

    assert_null(parse("{\"key\": 1 50087}", &error));
    assert_contains(error.message, "line 1, column 15");
    assert_null(strstr(error.message, "50087"));
}

TEST(a_path_parameter_is_one_whole_segment)
{
    struct api_span found[2];

    assert_true(api_uri_match("/r/{name}/{version}", "/r/a%2Fb/12", found));
    assert_int_equal(found[0].length, 5);
    assert_string_equal(found[1].text, "12");
    assert_false(api_uri_match("/r/{name}", "/r/a/b", found));
    assert_false(api_uri_match("/r/{name}", "/r/", found));
    assert_false(api_uri_match("/r/{name}/x", "/r/a", found));
    assert_false(api_uri_match("/records", "/records.csv", found));
}

TEST(a_path_is_decoded_once)
{
    otp_autofree char *text = api_uri_decode("a%2541+%C3%A9/rest", 13);

    assert_string_equal(text, "a%41+\xC3\xA9");
    assert_null(api_uri_decode("%00", 3));
    assert_null(api_uri_decode("%C0%AF", 6));
}

TEST(a_host_loses_its_port_and_brackets)
{
    otp_autofree char *name = api_uri_host("line-3:8740");
    otp_autofree char *address = api_uri_host("[::1]:8740");

    assert_string_equal(name, "line-3");
    assert_string_equal(address, "::1");
}

TEST(csv_guards_each_kind_of_formula)
{
    static const char *const cells[][2] = {
        {"A-1", "A-1"},          {"=1+1", "\"'=1+1\""},  {"+1", "\"'+1\""},
        {"-1", "\"'-1\""},       {"@A", "\"'@A\""},      {" =A1", "\"' =A1\""},
        {"\t=A1", "\"'\t=A1\""}, {"a\"b", "\"a\"\"b\""}, {"a;b", "\"a;b\""},
    };
    json_auto_t *query = json_object();
    struct api_csv *csv =
        api_csv_new(&(struct api_request){.query = query}, &(struct db_filter){0});

    for (size_t i = 0; i < OTP_COUNT(cells); i++) {
        json_auto_t *record = json_pack("{si ss}", "id", -1, "serial", cells[i][0]);
        otp_autofree char *start = otp_format("-1,%s,,", cells[i][1]);
        otp_auto_buffer row = {0};

        api_csv_row(csv, record, &row);
        assert_memory_equal(row.data, start, strlen(start));
    }
    api_csv_free(csv);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(json_may_nest_to_the_limit_and_no_further),
        cmocka_unit_test(brackets_inside_a_string_do_not_nest),
        cmocka_unit_test(no_text_is_an_empty_object),
        cmocka_unit_test(a_json_error_quotes_nothing),
        cmocka_unit_test(a_path_parameter_is_one_whole_segment),
        cmocka_unit_test(a_path_is_decoded_once),
        cmocka_unit_test(a_host_loses_its_port_and_brackets),
        cmocka_unit_test(csv_guards_each_kind_of_formula),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
