/* What holds for the static tables of every family. */
#include "lib/flow/family.h"
#include "tests/unit/unit.h"

static void check_causes(const struct otp_cause *const *causes)
{
    for (const struct otp_cause *const *cause = causes; *cause; cause++) {
        const char *code = (*cause)->code;
        assert_int_equal(strspn(code, "abcdefghijklmnopqrstuvwxyz_"), strlen(code));
        assert_ptr_equal(otp_cause_find(code), *cause);
        assert_true(strlen((*cause)->advice) > 0);
        assert_true(!(*cause)->fixture || (*cause)->verdict != OTP_VERDICT_PASS);
    }
}

TEST(each_cause_has_a_code_of_its_own_and_advice)
{
    check_causes(otp_common_causes);
    for (const struct otp_family *const *family = otp_families; *family; family++)
        check_causes((*family)->causes);
}

static void check_field(const struct otp_part *part, const struct otp_field *field)
{
    size_t size = otp_field_size(field), bits = 1;
    uint8_t bytes[4];

    assert_ptr_equal(otp_part_field(part, field->key), field);
    assert_ptr_equal(otp_part_field_at(part, field->address), field);
    for (size_t inside = 1; inside < size; inside++)
        assert_null(otp_part_field_at(part, (uint16_t)(field->address + inside)));

    assert_true(field->min <= field->preset && field->preset <= field->max);
    otp_field_encode(field, field->preset, bytes);
    assert_true(otp_field_decode(field, bytes) == (float)field->preset);

    for (const char *c = field->bits; c && *c; c++)
        bits += *c == '|';
    assert_true(!field->bits || bits == 8 * size);
}

TEST(fields_neither_overlap_nor_contradict_themselves)
{
    size_t checked = 0;

    for (const struct otp_family *const *family = otp_families; *family; family++) {
        for (const struct otp_part *const *part = (*family)->parts; *part; part++) {
            assert_ptr_equal(otp_part_find((*part)->name), *part);
            assert_ptr_equal((*part)->family, *family);
            for (size_t i = 0; i < (*part)->field_count; i++, checked++)
                check_field(*part, &(*part)->fields[i]);
        }
    }
    assert_true(checked > 272 + 260);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_cause_has_a_code_of_its_own_and_advice),
        cmocka_unit_test(fields_neither_overlap_nor_contradict_themselves),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
