/* Recalls by a range, a lot and dates, and what the index of values saves them. */
#include <math.h>
#include <sqlite3.h>

#include "db/holds.h"
#include "db/serials.h"
#include "tests/unit/db/rig.h"

#define GAIN        "Calibration:Current:CC Gain"
#define READ(value) "'readback': {'" RIG_FIELD "': " #value "}"
#define DATABASE    RIG_FOLDER "/otpstation.db"

#define found(rig, ...) serials_of(rig, &(struct db_recall){__VA_ARGS__}, false)

static _Atomic long instructions;

static int count_instruction(void *unused)
{
    (void)unused;
    instructions++;
    return 0;
}

static int watch_connection(sqlite3 *sqlite, char **message, const void *routines)
{
    (void)message, (void)routines;
    sqlite3_progress_handler(sqlite, 1, count_instruction, NULL);
    return SQLITE_OK;
}

/* It takes one board to a page. */
static const char *serials_of(struct rig *rig, const struct db_recall *recall, bool newest_first)
{
    struct db_page page = {.limit = 1, .newest_first = newest_first};
    json_t *all = rig_keep(rig, json_array());

    do {
        json_t *list = rig_keep(rig, db_recall(rig->db, recall, &page, &rig->error));

        json_array_extend(all, json_object_get(list, "serials"));
        page.after = json_integer_value(json_object_get(list, "next"));
    } while (page.after != 0);
    return rig_column(rig, all, "serial");
}

/* Each has a gain of its own, as calibration gives it. Ids jump, so that ten fill a block. */
static void calibrate(struct rig *rig, int first, int last)
{
    for (int i = first; i <= last; i++) {
        otp_autofree char *serial = otp_format("S%d", i);
        otp_autofree char *report =
            otp_format("'readback': {'" RIG_FIELD "': 82, '" GAIN "': 7.%03d}", i * 37 % 1000);

        if (i % 10 == 0)
            assert_int_equal(rig_sql(DATABASE, "INSERT INTO id_jumps (last_record, next_id)"
                                               " SELECT max(id), max(id) + 1024 FROM records"),
                             SQLITE_OK);
        rig_run(rig, .serial = serial, .burns = true, .report = report);
    }
}

/* SQLite's instructions for three recalls, once the index is up to date. */
static long cost_of_recalls(struct rig *rig)
{
    for (int round = 0; round < 2; round++) {
        instructions = 0;
        assert_string_equal(found(rig, .field = RIG_FIELD, RIG_VALUE(83)), "");
        assert_string_equal(found(rig, .field = GAIN, .range = {7.5001, 7.5009, NULL}), "");
        assert_string_equal(found(rig, .field = GAIN, RIG_VALUE(7.555)), "S15");
    }
    return instructions;
}

RIG_TEST(a_recall_that_finds_little_costs_no_more_among_ten_times_the_records)
{
    calibrate(rig, 1, 25);

    long among_few = cost_of_recalls(rig);
    calibrate(rig, 26, 250);
    assert_in_range(cost_of_recalls(rig), 1, among_few * 11 / 10);

    const struct db_recall range = {.field = GAIN, .range = {7.035, 7.037, NULL}};
    assert_string_equal(serials_of(rig, &range, false), "S1 S28 S55");
    assert_string_equal(serials_of(rig, &range, true), "S55 S28 S1");

    /* As after an upgrade. */
    assert_int_equal(
        rig_sql(DATABASE, "DELETE FROM record_values; UPDATE station SET values_indexed = 0"),
        SQLITE_OK);
    assert_in_range(cost_of_recalls(rig), 1, among_few * 11 / 10);
}

RIG_TEST(what_the_index_could_not_store_is_still_found)
{
    rig_run(rig, .serial = "indexed", .burns = true, .report = READ(82));
    assert_string_equal(found(rig, .field = RIG_FIELD, RIG_VALUE(82)), "indexed");
    rig_run(rig, .serial = "later", .burns = true, .report = READ(82));

    rig->options.min_free_mib = UINT32_MAX;
    rig_reopen(rig);
    assert_string_equal(found(rig, .field = RIG_FIELD, RIG_VALUE(82)), "indexed later");
}

RIG_TEST(a_range_is_in_stored_numbers_or_in_real_units)
{
    /* A step is 50.6 mV. */
    rig_run(rig, .serial = "4149", .burns = true, .report = READ(82));
    rig_run(rig, .serial = "4200", .burns = true, .report = READ(83));
    rig_run(rig, .serial = "4250", .burns = true, .report = READ(84));

    assert_string_equal(found(rig, .field = RIG_FIELD, .range = {83, 84, NULL}), "4200 4250");
    assert_string_equal(found(rig, .field = RIG_FIELD, .range = {-INFINITY, 82, NULL}), "4149");
    assert_string_equal(found(rig, .field = RIG_FIELD, .range = {4150, 4250, "mV"}), "4200");
    assert_string_equal(found(rig, .field = RIG_FIELD, .range = {4.1998, INFINITY, "V"}),
                        "4200 4250");

    static const struct {
        struct otp_range range;
        const char *advice;
    } slips[] = {
        {{4150, 4250, NULL}, "give the unit: mV"},
        {{4150, 4250, "mA"}, "give the unit: mV"},
        {{4200, 4200, "mV"}, "wider range"},
    };
    for (size_t i = 0; i < OTP_COUNT(slips); i++) {
        const struct db_recall recall = {.field = RIG_FIELD, .range = slips[i].range};

        assert_refused(rig, db_recall(rig->db, &recall, RIG_ALL, &rig->error), "bad_request");
        assert_contains(rig->error.message, slips[i].advice);
    }
}

RIG_TEST(a_gain_falls_as_the_resistor_rises)
{
    rig_run(rig, .serial = "1", .report = "'readback': {'" GAIN "': 7.5684}");
    rig_run(rig, .serial = "2", .report = "'readback': {'" GAIN "': 3.7842}");
    assert_string_equal(found(rig, .field = GAIN, .range = {1.5, 3, "mOhm"}), "2");
}

RIG_TEST(only_a_second_stage_outranks_the_read_back_of_a_proven_chip)
{
    rig_run(rig, .serial = "calibrated", .burns = true, .report = READ(83));
    rig_run(rig, .serial = "staged", .burns = true,
            .report = READ(83) ", 'second_stage': [{'field': '" RIG_FIELD "'}]");
    assert_string_equal(found(rig, .field = RIG_FIELD, RIG_VALUE(82)), "staged");
    assert_string_equal(found(rig, .field = RIG_FIELD, RIG_VALUE(83)), "calibrated staged");
}

RIG_TEST(a_measurement_is_sought_on_every_device)
{
    const struct db_recall unknown = {.measurement = "stack", RIG_VALUE(1)};

    rig_run(rig, .serial = "low",
            .report = "'measurements': [{'name': 'stack_voltage', 'value': 10100, 'unit': 'mV'}]");
    rig_run(rig, .serial = "high", .otp = "none",
            .report = "'measurements': [{'name': 'device 2: stack_voltage', 'value': 11900.5,"
                      " 'unit': 'mV'}]");
    assert_string_equal(found(rig, .measurement = "stack_voltage", .range = {11.9, 12, "V"}),
                        "high");
    assert_refused(rig, db_recall(rig->db, &unknown, RIG_ALL, &rig->error), "unknown_field");
}

RIG_TEST(a_lot_and_dates_narrow_a_recall_or_make_one)
{
    rig_run(rig, .serial = "early", .lot = "L1", .burns = true, .report = READ(82));
    rig_run(rig, .serial = "untouched", .lot = "L1", .cause = &otp_cause_low_voltage);
    rig_set_time(RIG_START + 1000);
    rig_run(rig, .serial = "late", .lot = "L1", .burns = true, .report = READ(82));
    rig_run(rig, .serial = "late", .lot = "L1", .mode = "verify", .report = READ(82));
    rig_run(rig, .serial = "other", .lot = "L2", .burns = true, .report = READ(82));
    rig_set_time(RIG_START + 2000);
    rig_run(rig, .serial = "early", .mode = "rework", .burns = true, .report = READ(83));

    const struct db_filter second = {
        .has_since = true, .since = RIG_START + 1000, .has_until = true, .until = RIG_START + 2000};
    assert_string_equal(found(rig, .filter.lot = "L1"), "early late");
    assert_string_equal(found(rig, .filter.lot = "L1", .field = RIG_FIELD, RIG_VALUE(82)), "late");
    assert_string_equal(found(rig, .filter = second), "late other");
}

RIG_TEST(a_hold_on_many_keeps_the_reason_of_an_earlier_hold)
{
    const json_t *serials = rig_json(rig, "['A1', 'B2']");

    assert_true(db_hold(rig->db, "A1", "R12", "quinn", &rig->error));
    assert_true(db_hold_all(rig->db, serials, "R1", "quinn", &rig->error));
    assert_true(db_hold_all(rig->db, serials, "R1", "quinn", &rig->error));

    const json_t *list = rig_keep(rig, db_holds_list(rig->db, RIG_ALL, &rig->error));
    assert_string_equal(rig_column(rig, json_at(list, "holds"), "reason"), "R12; R1 R1");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_CASE(a_recall_that_finds_little_costs_no_more_among_ten_times_the_records),
        RIG_CASE(what_the_index_could_not_store_is_still_found),
        RIG_CASE(a_range_is_in_stored_numbers_or_in_real_units),
        RIG_CASE(a_gain_falls_as_the_resistor_rises),
        RIG_CASE(only_a_second_stage_outranks_the_read_back_of_a_proven_chip),
        RIG_CASE(a_measurement_is_sought_on_every_device),
        RIG_CASE(a_lot_and_dates_narrow_a_recall_or_make_one),
        RIG_CASE(a_hold_on_many_keeps_the_reason_of_an_earlier_hold),
    };

    otp_init();
    sqlite3_auto_extension((void (*)(void))watch_connection);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
