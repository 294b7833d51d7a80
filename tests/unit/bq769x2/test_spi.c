/*
 * The flow over SPI, and its changes of bus. The frames' CRCs are computed, not captured: TI
 * publishes its examples only as pictures.
 */
#include "lib/base/text.h"
#include "lib/flow/trace.h"
#include "tests/unit/bq769x2/pack.h"

#define CONFIG(name) "'Settings:Configuration:" name "'"
#define ON_SPI       CONFIG("Comm Type") ": 0, " CONFIG("HDQ Pin Config") ": 0"
#define TO_SPI       CONFIG("Comm Type") ": 16, " CONFIG("HDQ Pin Config") ": 0"
#define NO_CRC       CONFIG("Comm Type") ": 15, " CONFIG("HDQ Pin Config") ": 0"
#define TO_I2C       CONFIG("Comm Type") ": 18"
#define MISO_REG1    CONFIG("SPI Configuration") ": '0x60'"
#define LOCKED       "'" SECURITY "': 2"
#define KEYS(first)                                                                                \
    "'" SECURITY "': 1, 'Security:Keys:Unseal Key Step 1': '0x" first "1', "                       \
    "'Security:Keys:Unseal Key Step 2': '0x" first "2', "                                          \
    "'Security:Keys:Full Access Key Step 1': '0x" first "3', "                                     \
    "'Security:Keys:Full Access Key Step 2': '0x" first "4'"

static void use_recipe(struct line *line, const char *suffix, const char *settings)
{
    pack_recipe(line, WITH_SERIAL ", 'variant': 'bq76952%s', 'settings': {%s}}", suffix, settings);
}

static void seat(struct line *line, const char *suffix, const char *settings, const char *board)
{
    use_recipe(line, suffix, settings);
    line_board(line, "{%s}", board);
}

static json_t *transfers_of(const struct line *line)
{
    return otp_trace_json(line->result.trace.data, line->result.trace.length);
}

static const char *member_at(const json_t *transfers, int index, const char *member)
{
    return otp_json_text(json_array_get(transfers, (size_t)index), member);
}

static int first_frame(const struct line *line, const char *mosi)
{
    json_auto_t *transfers = transfers_of(line);
    int index = 0;

    while (!otp_text_equal(member_at(transfers, index, "write"), mosi))
        assert_true((size_t)++index < json_array_size(transfers));
    return index;
}

static double gap_before(const json_t *transfers, int index)
{
    return number_at(json_array_get(transfers, (size_t)index), "t_us") -
           number_at(json_array_get(transfers, (size_t)index - 1), "t_us");
}

/* The serial's history gets the recipe that is in use, until this is released. */
struct earlier {
    struct otp_import import;
    struct otp_unit *unit;
};

static struct earlier make_earlier(struct line *line)
{
    struct earlier earlier = {
        line->import, otp_unit_new(line->import.recipe, line->import.keys, &line->request, NULL)};

    line->import = (struct otp_import){0};
    line->order.history.previous = earlier.unit;
    return earlier;
}

static void release_earlier(struct earlier *earlier)
{
    otp_unit_free(earlier->unit);
    otp_import_release(&earlier->import);
}

static void assert_says(const struct line *line, const char *text)
{
    if (!strstr(line_message(line), text))
        fail_msg("\"%s\" is not in: %s", text, line_message(line));
}

LINE_TEST(each_variant_goes_through_each_mode)
{
    static const char *const suffixes[] = {"01", "03", "04"};

    for (size_t i = 0; i < OTP_COUNT(suffixes); i++) {
        seat(line, suffixes[i], ON_SPI, "");
        line_fixture(line, "{'like': 'awkward', 'no_i2c': true, 'no_spi_switch': true}");
        assert_burns(line, VERIFY, "not_programmed", 0);
        assert_burns(line, DRY_RUN, "dry_run_ok", 0);
        assert_burns(line, PROGRAM, "programmed", 1);
        assert_report(line, "retries", "0");
        assert_report(line, "identity/bus", "'spi'");
        assert_burns(line, PROGRAM, "already_programmed", 0);
        use_recipe(line, suffixes[i], ON_SPI ", '" CUV "': 60");
        assert_burns(line, PROGRAM, "other_image", 0);
        assert_burns(line, REWORK, "programmed", 1);
        assert_burns(line, VERIFY, "verified", 0);
    }
}

LINE_TEST(otp_write_is_two_frames_and_then_silence)
{
    seat(line, "01", ON_SPI, "");
    assert_burns(line, PROGRAM, "programmed", 1);
    assert_int_equal(count_transfers(line, "send OTP_WRITE"), 2);

    json_auto_t *transfers = transfers_of(line);
    int high = last_transfer(line, "send OTP_WRITE");
    assert_string_equal(member_at(transfers, high - 2, "write"), "12ff8e");
    assert_string_equal(member_at(transfers, high - 1, "write"), "bea1f7");
    assert_string_equal(member_at(transfers, high, "write"), "bf008c");
    assert_string_equal(member_at(transfers, high, "read"), "bea1f7");
    assert_true(gap_before(transfers, high + 1) >= 100000);
    assert_true(strstr(line->result.trace.data, "\t3effdc\t") &&
                strstr(line->result.trace.data, "\t4080d2\t"));
}

/* A gap that is too short for the chip would lose them, and they are not sent again. */
LINE_TEST(the_burn_and_the_keys_get_the_gap_of_tis_example)
{
    seat(line, "01", ON_SPI ", " KEYS("4A5"), "");
    assert_burns(line, PROGRAM, "programmed", 1);

    json_auto_t *transfers = transfers_of(line);
    int burn = last_transfer(line, "send OTP_WRITE"), key = last_transfer(line, "send key word");
    for (int back = 0; back < 2; back++)
        assert_true(gap_before(transfers, burn - back) >= 500);
    for (int back = 0; back < 4; back++)
        assert_true(gap_before(transfers, key - back) >= 500);
}

/* A station that is held up after each low byte of OTP_WRITE or FUSE_TOGGLE. */
struct stalling {
    struct otp_spi bus, *inner;
    struct otp_clock *clock;
    unsigned stalls;
};

static enum otp_bus_status stall(struct otp_spi *bus, const uint8_t *write, uint8_t *read,
                                 size_t length)
{
    struct stalling *stalling = OTP_CONTAINER(bus, struct stalling, bus);
    enum otp_bus_status status = stalling->inner->transfer(stalling->inner, write, read, length);

    if (write[0] == 0xBE && (write[1] == 0xA1 || write[1] == 0x1D)) {
        stalling->clock->sleep_us(stalling->clock, OTP_MS(50));
        stalling->stalls++;
    }
    return status;
}

/* These fields are at 0x92A1 and 0x931D, and the word before them has the high byte 0. */
LINE_TEST(half_an_address_is_never_the_burn_or_the_fuse)
{
    static const char *const settings[] = {
        "'Protections:OTF:Delay': 3", "'Settings:Interconnect Resistances:Cell 5 Interconnect': 3"};

    for (size_t i = 0; i < OTP_COUNT(settings); i++) {
        bare_recipe(line, "'variant': 'bq7695201', 'settings': {%s}}", settings[i]);
        line_board(line, "{'behaviours': ['lone_low_byte_starts']}");

        struct stalling stalling = {{.transfer = stall}, line->fixture.spi, line->fixture.clock, 0};
        line->fixture.spi = &stalling.bus;
        assert_burns(line, DRY_RUN, "dry_run_ok", 0);
        line->fixture.spi = stalling.inner;
        assert_true(stalling.stalls > 0);
        assert_board(line, "otp_writes", "0");
    }
}

LINE_TEST(a_spoilt_frame_of_the_burn_is_never_sent_again)
{
    static const char *const faults[] = {"nack", "lost_ack", "partial", "flip_write", "flip_read"};

    seat(line, "01", ON_SPI, "");
    assert_burns(line, PROGRAM, "programmed", 1);

    int high = last_transfer(line, "send OTP_WRITE");
    for (size_t i = 0; i < 2 * OTP_COUNT(faults); i++) {
        line_board(line, "{'inject': [{'at': %d, 'fault': '%s', 'bit': 1}]}", high - (int)(i % 2),
                   faults[i / 2]);
        const char *code = line_run(line, OTP_MODE_PROGRAM);
        assert_board(line, "spoilt_transfers", "1");
        assert_board(line, "burns_sent", "1");
        assert_string_equal(code, holds_unit(line) ? "programmed" : "otp_write_lost");
    }
}

/* The chip still holds OTP_WRITE's low byte, which the next high byte would complete. */
LINE_TEST(a_lost_low_byte_after_the_burn_does_not_burn_again)
{
    seat(line, "01", ON_SPI, "");
    assert_burns(line, PROGRAM, "programmed", 1);

    int idle = last_transfer(line, "send EXIT_CFGUPDATE");
    for (int frame = idle - 3; frame < idle; frame++) {
        line_board(line, "{'inject': [{'at': %d, 'fault': 'flip_write', 'bit': 9}]}", frame);
        assert_burns(line, PROGRAM, "programmed", 1);
        assert_board(line, "spoilt_transfers", "1");
    }
}

LINE_TEST(a_chip_without_crc_gets_its_second_stage_in_short_frames)
{
    seat(line, "01", NO_CRC ", " LOCKED, "");
    assert_burns(line, PROGRAM, "programmed", 2);
    assert_report(line, "identity/crc", "false");
    assert_non_null(strstr(line->result.trace.data, "\tbf00\tbea1\t"));
}

LINE_TEST(the_bus_changes_either_way_and_back)
{
    seat(line, "", TO_SPI, "");
    assert_burns(line, DRY_RUN, "dry_run_ok", 0);
    assert_burns(line, PROGRAM, "programmed", 1);
    assert_report(line, "identity/bus", "'spi'");
    assert_report(line, "steps/rehearse/ok", "true");
    assert_burns(line, PROGRAM, "already_programmed", 0);

    seat(line, "03", TO_I2C ", " KEYS("4A5") ", 'Power:Shutdown:Shutdown Stack Voltage': 3000", "");
    assert_burns(line, PROGRAM, "programmed", 1);
    assert_report(line, "identity/address", "'0x08'");
    use_recipe(line, "03", ON_SPI ", " KEYS("4A5"));
    assert_burns(line, PROGRAM, "no_answer", 0); /* only the serial's history leads to I2C */

    use_recipe(line, "03", TO_I2C);

    struct earlier earlier = make_earlier(line);
    use_recipe(line, "03", ON_SPI ", " KEYS("4A5"));
    assert_burns(line, REWORK, "programmed", 1);
    assert_report(line, "identity/bus", "'spi'");
    release_earlier(&earlier);
}

/* Comm Type reads 0 on both, so only the bus tells them apart. */
LINE_TEST(the_right_settings_on_the_wrong_bus_are_no_pass)
{
    seat(line, "", ON_SPI, "");
    assert_burns(line, PROGRAM, "programmed", 1);

    struct earlier earlier = make_earlier(line);
    use_recipe(line, "01", ON_SPI);
    assert_burns(line, VERIFY, "wrong_variant", 0);
    release_earlier(&earlier);
}

LINE_TEST(a_chip_that_was_given_a_thermistor_on_mosi_gets_no_more_frames)
{
    seat(line, "01", TO_I2C, "");
    assert_burns(line, PROGRAM, "programmed", 1);

    struct earlier earlier = make_earlier(line);
    use_recipe(line, "01", TO_I2C);
    assert_burns(line, PROGRAM, "already_programmed", 0);

    json_auto_t *transfers = transfers_of(line);
    assert_true(json_array_size(transfers) > 0);
    for (size_t i = 0; i < json_array_size(transfers); i++)
        assert_true(json_is_number(json_object_get(json_array_get(transfers, i), "address")));
    release_earlier(&earlier);
}

LINE_TEST(a_new_supply_of_miso_is_rehearsed)
{
    seat(line, "01", ON_SPI ", " MISO_REG1, "'faults': ['dead_reg1']");
    assert_burns(line, PROGRAM, "new_link_failed", 0);
    assert_says(line, "MISO stays low");

    /* A chip that misses the swap answers as before. */
    line_board(line, "{'faults': ['dead_reg1'], 'inject': [{'at': %d, 'fault': 'nack'}]}",
               first_frame(line, "bf2953"));
    assert_burns(line, PROGRAM, "new_link_failed", 0);
    line_board(line, "{}");
    assert_burns(line, PROGRAM, "programmed", 1);

    seat(line, "04", ON_SPI, "'behaviours': ['factory_miso_reg1']"); /* the file clears the bit */
    line_fixture(line, "{'miso_needs_3v3': true}");
    assert_burns(line, PROGRAM, "new_link_failed", 0);
}

/* The recipe names no address, and the chip keeps the one that it could not use on SPI. */
LINE_TEST(a_rework_to_i2c_is_verified_at_the_address_that_it_inherits)
{
    bare_recipe(line, "'variant': 'bq7695201', 'settings': {" CONFIG("I2C Address") ": '0x3E'}}");
    line_board(line, "{}");
    assert_burns(line, PROGRAM, "programmed", 1);
    bare_recipe(line, "'variant': 'bq7695201', 'settings': {" TO_I2C "}}");
    assert_burns(line, REWORK, "programmed", 1);
    assert_report(line, "identity/address", "'0x1F'");
    assert_null(strstr(line->result.trace.data, "\treload\t9\t")); /* with no search */
}

LINE_TEST(a_new_link_that_fails_leaves_the_chip_blank)
{
    seat(line, "", TO_SPI, "'faults': ['miso_stuck_high']");
    assert_burns(line, PROGRAM, "new_link_failed", 0);
    assert_report(line, "otp", "'blank'");

    seat(line, "", TO_SPI, "");
    line_fixture(line, "{'miso_needs_3v3': true}");
    assert_burns(line, PROGRAM, "new_link_failed", 0);
    use_recipe(line, "", TO_SPI ", " MISO_REG1);
    assert_burns(line, PROGRAM, "programmed", 1);
}

LINE_TEST(a_regulator_that_goes_off_is_rehearsed_on_the_new_bus)
{
    seat(line, "04", TO_I2C ", " CONFIG("REG12 Config") ": 0", "");
    assert_burns(line, PROGRAM, "programmed", 1);
    assert_non_null(strstr(line->result.trace.data, "\trehearse\t8\t3e36")); /* to REG12 Config */
}

LINE_TEST(a_change_needs_both_buses_and_a_verify_only_the_new_one)
{
    seat(line, "01", TO_I2C, "");
    assert_burns(line, PROGRAM, "programmed", 1);
    line_fixture(line, "{'no_spi': true}");
    assert_burns(line, VERIFY, "verified", 0);
    assert_burns(line, PROGRAM, "wrong_bus", 0);
    assert_says(line, "an SPI bus");
}

LINE_TEST(pins_that_end_spi_at_once_wait_for_a_second_stage)
{
    seat(line, "01", TO_I2C, "'behaviours': ['pins_change_at_once']");
    assert_burns(line, PROGRAM, "programmed", 2);
    assert_report(line, "second_stage/0/field", CONFIG("HDQ Pin Config"));

    line_board(line, "{'behaviours': ['pins_change_at_once']}");
    line->intent_room = 1;
    assert_burns(line, PROGRAM, "storage_failed", 1);
    assert_burns(line, PROGRAM, "programmed", 1);
}

LINE_TEST(another_variant_is_refused)
{
    static const char *const cases[][3] = {
        {"01", ON_SPI, "04"}, {"03", ON_SPI, "01"}, {"04", TO_I2C, "02"}, {"", TO_SPI, "01"}};

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        use_recipe(line, cases[i][0], cases[i][1]);
        line_board(line, "{'variant': 'bq76952%s'}", cases[i][2]);
        assert_burns(line, PROGRAM, "wrong_variant", 0);
    }
}

LINE_TEST(a_fault_of_miso_is_named)
{
    static const char *const cases[][2] = {{"miso_stuck_high", "stays high"},
                                           {"miso_stuck_low", "stays low"},
                                           {"mosi_shorted_to_miso", "repeats MOSI"}};

    use_recipe(line, "01", ON_SPI);
    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        line_board(line, "{'faults': ['%s']}", cases[i][0]);
        assert_burns(line, PROGRAM, "no_answer", 0);
        assert_says(line, cases[i][1]);
    }
}

LINE_TEST(a_board_with_power_of_its_own_is_heard_on_either_bus)
{
    seat(line, "01", TO_I2C, "'faults': ['welded_relay']");
    assert_burns(line, PROGRAM, "powered_when_off", 0);
    assert_says(line, "on SPI");
}

static void pass_with(struct line *line, const char *behaviours)
{
    static const char *const recipes[][2] = {
        {"03", ON_SPI ", " KEYS("4A5")}, {"04", TO_I2C}, {"", NO_CRC ", " LOCKED}};

    for (size_t i = 0; i < OTP_COUNT(recipes); i++) {
        use_recipe(line, recipes[i][0], recipes[i][1]);
        line_board(line, "{'behaviours': [%s]}", behaviours);
        if (!otp_text_equal(line_run(line, OTP_MODE_PROGRAM), "programmed") || !holds_unit(line))
            fail_msg("recipe %zu with %s: %s", i, behaviours, line_message(line));
    }
}

LINE_TEST(it_passes_under_every_behaviour)
{
    json_auto_t *names = sim_world_names("bq76952");
    json_t *name;
    size_t i;

    json_array_foreach (json_object_get(names, "behaviours"), i, name) {
        otp_autofree char *one = otp_format("'%s'", json_string_value(name));
        pass_with(line, one);
    }
    pass_with(line, "'slow_frames', 'busy_in_subcommands', 'busy_replaces_frame', 'lost_echoes'");
    pass_with(line, "'slow_frames', 'busy_in_subcommands', 'busy_queues_frame', 'late_preload'");
    pass_with(line, "'oscillator_stops_early', 'stop_forgets_reply', 'first_reply_zeros'");
    pass_with(line, "'slow_frames', 'wrong_length_ignored', 'busy_queues_frame'");
}

/* If two keys leave the same trace, then no byte of it depends on a key. */
LINE_TEST(the_trace_is_the_same_for_any_keys)
{
    static const char *const boards[] = {
        "", "'noise': 60", "'behaviours': ['slow_frames', 'busy_queues_frame', 'lost_echoes']"};

    for (size_t i = 0; i < OTP_COUNT(boards); i++) {
        seat(line, "01", ON_SPI ", " KEYS("4A5"), boards[i]);
        assert_burns(line, PROGRAM, "programmed", 1);

        otp_autofree char *first = otp_strdup(line->result.trace.data);
        seat(line, "01", ON_SPI ", " KEYS("B7C"), boards[i]);
        assert_burns(line, PROGRAM, "programmed", 1);
        assert_non_null(strstr(first, "\tbfxxxx\tbexxxx\t"));
        assert_true(strcmp(first, line->result.trace.data) == 0);
    }
}

LINE_TEST(a_crash_in_a_change_of_bus_neither_burns_again_nor_passes_falsely)
{
    unsigned recoveries = 0;

    seat(line, "01", TO_I2C ", " ARMED, "");
    for (unsigned wait = 0; line_crash(line, OTP_MODE_PROGRAM, wait);
         wait += wait < 3500 ? 701 : 67) {
        if (line->order.open_intents > 0) {
            const char *code = line_run(line, OTP_MODE_PROGRAM);
            assert_string_equal(code, holds_unit(line) ? "programmed" : "interrupted");
            assert_report(line, "burns", "0");
            recoveries++;
        }
        line_board(line, "{}");
    }
    assert_true(recoveries >= 3);
}

LINE_TEST(a_probe_finds_the_bus)
{
    seat(line, "03", ON_SPI, "");
    assert_string_equal(line_probe(line), "chip_found");
    assert_report(line, "identity/bus", "'spi'");
    assert_report(line, "identity/presets_of", "'bq7695203'");
}

LINE_TEST(a_recipe_must_leave_spi_usable)
{
    static const char *const cases[][3] = {
        {"01", ON_SPI, ""},
        {"01", CONFIG("HDQ Pin Config") ": 7", "error spi_pin_taken"},
        {"04", CONFIG("CFETOFF Pin Config") ": 2, " CONFIG("SPI Configuration") ": 96",
         "error spi_pin_taken"},
        {"01", CONFIG("HDQ Pin Config") ": 7, " TO_I2C, "consent changes_bus"},
        {"01", CONFIG("Comm Type") ": 15", "warning spi_without_crc"},
        {"01", CONFIG("SPI Configuration") ": 96", "error miso_without_reg1"},
        {"04", CONFIG("SPI Configuration") ": 96", ""},
        {"04", CONFIG("SPI Configuration") ": 32", "warning miso_at_1v8"},
        {"03", CONFIG("REG12 Config") ": 13", "consent regulator_voltage"},
        {"03", CONFIG("REG12 Config") ": 0", "error miso_without_reg1"},
        {"03", CONFIG("REG12 Config") ": 0, " CONFIG("SPI Configuration") ": 32",
         "consent regulator_off"},
    };

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        bare_recipe(line, "'variant': 'bq76952%s', 'settings': {'" CUV "': 55, %s}}", cases[i][0],
                    cases[i][1]);

        otp_autofree char *found = line_findings(line);
        assert_string_equal(found, cases[i][2]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(each_variant_goes_through_each_mode),
        LINE_CASE(otp_write_is_two_frames_and_then_silence),
        LINE_CASE(the_burn_and_the_keys_get_the_gap_of_tis_example),
        LINE_CASE(half_an_address_is_never_the_burn_or_the_fuse),
        LINE_CASE(a_spoilt_frame_of_the_burn_is_never_sent_again),
        LINE_CASE(a_lost_low_byte_after_the_burn_does_not_burn_again),
        LINE_CASE(a_chip_without_crc_gets_its_second_stage_in_short_frames),
        LINE_CASE(the_bus_changes_either_way_and_back),
        LINE_CASE(the_right_settings_on_the_wrong_bus_are_no_pass),
        LINE_CASE(a_chip_that_was_given_a_thermistor_on_mosi_gets_no_more_frames),
        LINE_CASE(a_new_supply_of_miso_is_rehearsed),
        LINE_CASE(a_rework_to_i2c_is_verified_at_the_address_that_it_inherits),
        LINE_CASE(a_new_link_that_fails_leaves_the_chip_blank),
        LINE_CASE(a_regulator_that_goes_off_is_rehearsed_on_the_new_bus),
        LINE_CASE(a_change_needs_both_buses_and_a_verify_only_the_new_one),
        LINE_CASE(pins_that_end_spi_at_once_wait_for_a_second_stage),
        LINE_CASE(another_variant_is_refused),
        LINE_CASE(a_fault_of_miso_is_named),
        LINE_CASE(a_board_with_power_of_its_own_is_heard_on_either_bus),
        LINE_CASE(it_passes_under_every_behaviour),
        LINE_CASE(the_trace_is_the_same_for_any_keys),
        LINE_CASE(a_crash_in_a_change_of_bus_neither_burns_again_nor_passes_falsely),
        LINE_CASE(a_probe_finds_the_bus),
        LINE_CASE(a_recipe_must_leave_spi_usable),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
