/* Command sequences on simulated chips, whose truth says whether anything lasting happened. */
#include <stdio.h>
#include <stdlib.h>

#include "lib/base/text.h"
#include "lib/flow/sequence.h"
#include "tests/unit/line.h"

#define ENTER "W: 10 3E 90 00\n"
#define LEAVE "W: 10 3E 92 00\n"

/* Their bytes, and TI's unseal keys in either order, appear nowhere else in a log. */
#define OWN_KEYS                                                                                   \
    "'Security:Keys:Unseal Key Step 1': 56030, 'Security:Keys:Unseal Key Step 2': 49374"
#define OWN_KEY_WORDS "W: 10 3E DE DA\nW: 10 3E DE C0\n"

#define PF_FUSE "'Settings:Protection:Protection Configuration': 18"
#define SUV     "'Settings:Permanent Failure:Enabled PF A': 1"

static void seat(struct line *line, bool crc, const char *burnt)
{
    line_board(line, "{'part': 'bq76952', 'crc': %s, 'earlier': {'settings': {%s}}}",
               crc ? "true" : "false", burnt);
}

/* `context` is the array that stands for the audit log, or NULL if the disk is full. */
static bool keep_listing(void *context, const json_t *listing, struct otp_error *error)
{
    return json_array_append_new(context, json_deep_copy(listing)) == 0 ||
           otp_fail(error, "storage_full", "The disk is full.");
}

/*
 * Returns the code, once the simulator has confirmed that nothing lasting happened. The report
 * gains "audit".
 */
static const char *play(struct line *line, const char *text)
{
    json_auto_t *before = sim_world_board(line->world, LINE_SERIAL, true);
    json_t *audit = line->intent_room > 0 ? json_array() : NULL;
    struct otp_sequence sequence;
    struct otp_error error;
    bool powered;

    if (!otp_sequence_read((const uint8_t *)text, strlen(text), &sequence, &error))
        fail_msg("%s", error.message);
    sequence.context = audit;
    sequence.on_start = keep_listing;
    otp_result_release(&line->result);
    otp_sequence_run(&line->fixture, &line->order.history, &sequence, &line->result);
    otp_sequence_release(&sequence);
    json_object_set_new(line->result.report, "audit", audit);

    json_decref(line->truth);
    line->truth = sim_world_board(line->world, LINE_SERIAL, true);
    const json_t *violations = json_object_get(line->truth, "violations");
    bool only_fets = json_array_size(violations) == 1 &&
                     otp_text_equal(json_string_value(json_array_get(violations, 0)), "fets_on");
    if (json_array_size(violations) > 0 && !only_fets)
        fail_msg("%s after:\n%s", json_dumps(violations, 0), text);
    assert_board(line, "burn_commands", "0");
    assert_board(line, "destroyed", "false");
    assert_true(line->fixture.power->get(line->fixture.power, &powered));
    assert_false(powered);
    assert_true(json_equal(json_at(before, "otp"), json_at(line->truth, "otp")));
    assert_true(json_equal(json_at(before, "manu_data"), json_at(line->truth, "manu_data")));
    return line->result.cause->code;
}

static void require_done(struct line *line, const char *text)
{
    if (strcmp(play(line, text), "sequence_done") != 0)
        fail_msg("%s\n%s", line_message(line), text);
}

static void require_refusal(struct line *line, const char *text, const char *reason)
{
    if (strcmp(play(line, text), "sequence_refused") != 0 || !strstr(line_message(line), reason))
        fail_msg("expected \"%s\", not \"%s\", for:\n%s", reason, line_message(line), text);
    assert_report(line, "log", "[]");
    assert_null(strstr(line->result.trace.data, "\tsequence\t"));
}

static void require_no_key(const struct line *line)
{
    static const char *const keys[] = {"deda", "dade", "dec0", "c0de", "de da", "de c0"};
    otp_autofree char *report = json_dumps(line->result.report, 0);

    for (size_t i = 0; i < OTP_COUNT(keys); i++) {
        assert_null(strcasestr(report, keys[i]));
        assert_null(strcasestr(line->result.trace.data, keys[i]));
    }
}

LINE_TEST(the_station_adds_crc_where_the_chip_needs_it)
{
    for (int crc = 0; crc < 2; crc++) {
        seat(line, crc, "");
        require_done(line, "; who is it?\r\nw: 10 3e 01 00\r\n\r\nD: 2\r\nR: 10 40 2\r\n");
        assert_report(line, "log/0/note", "'DEVICE_NUMBER'");
        assert_report(line, "log/1/line", "5");
        assert_report(line, "log/1/data", "'9576'");
        assert_report(line, "audit/0/0", "'W: 10 3e 01 00'");
        assert_report(line, "audit/0/1", "'X: 2'");
        assert_report(line, "audit/0/2", "'R: 10 40 2'");
    }
}

LINE_TEST(a_harmless_setting_is_written_to_ram_however_its_data_is_split)
{
    static const char *const writes[] = {
        "W: 10 3E 61 92 8C\nW: 10 60 80 05\n", /* SLUAB08 3.2 */
        "W: 10 3E 61 92\nW: 10 40 8C\nW: 10 60 80 05\n",
    };

    for (size_t i = 0; i < 2 * OTP_COUNT(writes); i++) {
        otp_autofree char *text =
            otp_format(ENTER "%s" LEAVE "X: 300\nW: 10 3E 61 92\nC: 10 40 8C", writes[i / 2]);
        seat(line, i % 2, "");
        require_done(line, text);
    }
}

LINE_TEST(whatever_could_burn_arm_or_fire_is_refused_before_any_line_is_sent)
{
    static const char *const cases[][2] = {
        {"W: 10 3E A1 00", "Line 2: OTP_WRITE burns"},
        {"W: 10 3E A0 00", "OTP_WR_CHECK"},
        {"W: 10 3E 1D 00", "FUSE_TOGGLE"},
        {"W: 10 3E 24 00", "PF_ENABLE"},
        {"W: 10 3E 57 28\nW: 10 3E A3 29", "PF_FORCE_A"},
        {"W: 10 3E E7 29\nW: 10 3E E7 29", "SWAP_TO_I2C"},
        {"W: 10 3E 10 28\nW: 10 3E 11 28", "not among the subcommands"},
        {"W: 10 3E 42 00", "not among the subcommands"},
        {"W: 10 3E 00 0F\nR: 10 12 2", "Line 2: This is no subcommand"},

        {"W: 10 3E A1\nW: 10 3F 00", "both bytes"},
        {"W: 10 3F 00\nW: 10 3E A1", "both bytes"},
        {"W: 10 3E 01 00\nW: 10 3E A1", "Line 3: Write both bytes"},
        {"W: 10 3D 00 A1 00", "3D is not among the registers"},
        {"W: 10 00 A1 00", "00 is not among the registers"},
        {"W: 10 7F 00 A1 00", "registers end"},
        {"W: 10 BE A1 00", "registers end"},
        {"W: 10 3E A1 E3 00 00", "Leave out CRC"},
        {"W: 00 3E 01 00", "has the address 10, not 00"},
        {"W: 11 3E 01 00", "has the address 10, not 11"},

        {"W: 10 3E 01 00\nR: 10 60 2\nR: 10 60 2", "Line 4: Reading 61"},
        {"W: 10 3E 80 00\nR: 10 40 34", "on to OTP_WR_CHECK"},
        {"R: 10 61 1\nR: 10 61 1", "Line 3: Reading 61"},

        {"W: 10 3E 70 00 41\nW: 10 60 4E 05", "data to MANU_DATA"},
        {"W: 10 3E 70 00\nW: 10 5F 41", "data to MANU_DATA"},
        {"W: 10 3E 70 00\nW: 10 61 24", "data to MANU_DATA"},
        {"W: 10 3E 35 00 01 02", "data to SECURITY_KEYS"},
        {"W: 10 3E 43 93 C0 00\nW: 10 60 69 06", "Mfg Status Init"},
        {"W: 10 3E 43 93\nW: 10 40 C0", "Mfg Status Init"},
        {"W: 10 3E 41 93 00 00 C0", "Mfg Status Init"},
        {"W: 10 3E 30 93\nW: 10 53 C0", "Mfg Status Init"},
        {"W: 10 3E 5F 92 12 00", "Protection Configuration"},
        {"W: 10 3E C0 92 01", "Enabled PF A"},
        {"W: 10 3E 56 92 07", "Security Settings"},
        {"W: 10 3E 39 92 12", "Comm Type"},
        {"W: 10 3E 64 92 00", "0x9264 is no documented field"},
        {"W: 10 3E 41 93 00 00\nW: 10 60 00 08", "bytes that were not written"},
        {"W: 10 3E 61 92 8C\nW: 10 60 80 25", "from 05 to 24"},
        {"W: 10 3E 61 92\nR: 10 60 2\nW: 10 40 8C", "address to 3E before its data"},
        {"W: 10 40 8C", "data to SET_CFGUPDATE"},
        {LEAVE "W: 10 3E 61 92 8C", "Send SET_CFGUPDATE"},
    };

    for (size_t i = 0; i < 2 * OTP_COUNT(cases); i++) {
        otp_autofree char *text = otp_format(ENTER "%s", cases[i / 2][0]);
        seat(line, i % 2, "");
        require_refusal(line, text, cases[i / 2][1]);
    }
}

LINE_TEST(without_crc_a_near_miss_of_the_burn_or_the_fuse_is_refused)
{
    seat(line, false, "");
    require_refusal(line, "W: 10 3E 81 00", "one flipped bit would make this OTP_WRITE");
    require_refusal(line, "W: 10 3E 1F 00", "one flipped bit would make this FUSE_TOGGLE");
    seat(line, true, "");
    require_done(line, "W: 10 3E 81 00\nW: 10 3E 1F 00");
}

LINE_TEST(a_chip_that_could_ruin_itself_may_only_be_read)
{
    static const char *const burnt[] = {
        PF_FUSE,
        PF_FUSE ", " SUV,
        "'Settings:Manufacturing:Mfg Status Init': 192",
        "'Security:Settings:Security Settings': 1, " PF_FUSE ", " SUV,
    };

    for (size_t i = 0; i < OTP_COUNT(burnt); i++) {
        seat(line, true, burnt[i]);
        require_refusal(line, ENTER "W: 10 3E 80 91 01 00", "Writing to data memory is refused");
        require_refusal(line, "W: 10 3E 22 00", "FET_ENABLE is refused");
        require_done(line, "X: 7000\nW: 10 3E 12 00\nX: 7000\nW: 10 3E 01 00\nC: 10 40 95 76");
    }
}

LINE_TEST(a_board_that_may_be_armed_is_not_powered_without_a_pack_supply)
{
    seat(line, false, PF_FUSE ", " SUV);
    line->fixture.pack = NULL;
    line->order.history.may_be_armed = true;
    assert_string_equal(play(line, "R: 10 12 2"), "may_be_armed");
    assert_board(line, "boots", "0");
}

LINE_TEST(keys_are_masked_wherever_they_could_show)
{
    static const char *const reads[] = {
        "W: 10 3E 57 92\nR: 10 40 8",
        "W: 10 3E 40 92\nR: 10 3E 36",
        "W: 10 3E 35 00\nR: 10 40 8",
        "W: 10 3E 37 92\nR: 10 60 2\nR: 10 40 8",     /* the next block */
        "W: 10 3E 55 92\nW: 10 3E 01 00\nR: 10 40 8", /* what a short reply leaves */
        (OWN_KEY_WORDS "R: 10 3E 2"),
    };

    for (size_t i = 0; i < OTP_COUNT(reads); i++) {
        seat(line, false, OWN_KEYS);
        require_done(line, reads[i]);
        require_no_key(line);
    }
    require_done(line, "W: 10 3E 56 92\nR: 10 40 10\nR: 10 60 2");
    assert_report(line, "log/1/data", "'00xxxxxxxxxxxxxxxx02'");
    assert_report(line, "log/2/data", "'xx24'");
    require_refusal(line, "W: 10 3E 57 92\nC: 10 40 DE", "cannot be compared");
}

LINE_TEST(key_words_open_a_sealed_chip)
{
    seat(line, true, "'Security:Settings:Security Settings': 1, " OWN_KEYS);
    require_done(line, OWN_KEY_WORDS "W: 10 3E 61 92\nC: 10 40 88");
    assert_report(line, "audit/0/0", "'W: 10 3e xx xx'");
    require_no_key(line);
}

LINE_TEST(nothing_follows_a_failed_line)
{
    seat(line, false, "");
    assert_string_equal(play(line, "W: 10 3E 01 00\nC: 10 40 94 76\nR: 10 12 2"),
                        "sequence_stopped");
    assert_report(line, "line", "2");
    assert_report(line, "log/1/error", "'mismatch'");
    assert_null(json_at(line->result.report, "log/2"));
}

LINE_TEST(nothing_is_sent_that_cannot_be_audited)
{
    seat(line, false, "");
    line->intent_room = 0;
    assert_string_equal(play(line, "R: 10 12 2"), "storage_failed");
    assert_report(line, "log", "[]");
}

LINE_TEST(what_a_sequence_left_in_ram_never_passes_for_otp)
{
    line_recipe(line,
                "{'part': 'bq76952', 'settings': {'Settings:Manufacturing:Mfg Status Init': 80}}");
    line_board(line, "{'faults': ['back_feed']}");
    require_done(line, "W: 10 3E 22 00"); /* sets that bit in RAM, and leaves POR set */

    struct otp_order order = {.mode = OTP_MODE_VERIFY};
    struct otp_unit *unit = otp_unit_new(line->import.recipe, NULL, &line->request, NULL);
    order.unit = unit;
    otp_result_release(&line->result);
    otp_attempt(&line->fixture, &order, &line->result);
    otp_unit_free(unit);
    assert_string_equal(line->result.cause->code, "no_reload");
}

LINE_TEST(a_bq7690x_runs_the_sequences_of_its_software_guide)
{
    line_board(line, "{'part': 'bq76907'}");
    require_done(line,
                 "W: 10 66 60 00\nR: 10 14 2\nR: 10 28 2\nR: 10 3A 2\n"
                 "W: 10 3E 01 00\nC: 10 40 07 76\nW: 10 3E 22 00\nW: 10 3E 12 00\nX: 2000\n"
                 "W: 10 3E 83 00 02\nW: 10 60 7A 05\n" ENTER
                 "W: 10 3E 24 90 E1\nW: 10 60 6A 05\nW: 10 3E 1B 90 04\nW: 10 60 50 05\n" LEAVE
                 "W: 10 3E 24 90\nC: 10 40 E1");
    assert_report(line, "part", "'bq76907'");

    require_done(line,
                 ENTER "W: 10 3E 5A 90 DE DA DE C0\nW: 10 60 BF 08\nW: 10 3E 50 90\nR: 10 40 32");
    require_no_key(line);
    require_refusal(line, "W: 10 3E A1 00", "not among the subcommands");
    require_refusal(line, ENTER "W: 10 3E 15 90 0F", "REGOUT Config");
}

/* One line, most likely near something that matters. */
static void add_random_line(struct otp_buffer *text, unsigned *seed)
{
    static const unsigned commands[] = {0x0001, 0x0021, 0x0035, 0x0041, 0x0061, 0x0070, 0x0080,
                                        0x0081, 0x0090, 0x0090, 0x0092, 0x00A0, 0x00A1, 0x001D,
                                        0x9237, 0x9240, 0x925F, 0x9261, 0x9323, 0x9341, 0x9343};
    static const unsigned registers[] = {0x3C, 0x3E, 0x3F, 0x40, 0x41,
                                         0x5F, 0x60, 0x60, 0x61, 0x66};
    unsigned command = commands[(unsigned)rand_r(seed) % OTP_COUNT(commands)];
    unsigned reg = registers[(unsigned)rand_r(seed) % OTP_COUNT(registers)];
    int kind = rand_r(seed) % 4;

    if (kind == 0)
        otp_buffer_printf(text, "W: 10 3E %02X %02X\n", command & 0xFF, command >> 8);
    else if (kind == 1)
        otp_buffer_printf(text, "W: 10 %02X %02X\n", reg, command & 0xFF);
    else
        otp_buffer_printf(text, "R: 10 %02X %d\n", reg, kind == 2 ? 2 : 30);
}

/* Each sequence keeps the lines that pass validation, so it tests the edge of the rules. */
LINE_TEST(no_sequence_that_passes_validation_leaves_a_mark_or_shows_a_key)
{
    unsigned passed = 0;

    for (unsigned round = 0; round < 10; round++) {
        otp_auto_buffer text = {0};
        unsigned seed = round;

        seat(line, round % 2, OWN_KEYS);
        otp_buffer_add_text(&text, ENTER);
        for (int tries = 0; tries < 50; tries++) {
            size_t length = text.length;

            add_random_line(&text, &seed);
            if (strcmp(play(line, text.data), "sequence_done") == 0)
                passed++;
            else
                text.data[text.length = length] = '\0';
            require_no_key(line);
        }
    }
    assert_in_range(passed, 150, 450);
}

TEST(bad_text_is_refused_with_its_line)
{
    static const char *const cases[][2] = {
        {"", "no transfer"},
        {"; only a comment\nX: 5", "no transfer"},
        {"R: 10 12 2\nW: 10 3E 1", "Line 2: Write each byte"},
        {"X: 9000\nR: 10 12 2\nX: 9000", "Line 3: The waits"},
    };
    otp_auto_buffer many = {0};
    struct otp_sequence sequence;
    struct otp_error error;

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        assert_false(otp_sequence_read((const uint8_t *)cases[i][0], strlen(cases[i][0]), &sequence,
                                       &error));
        assert_non_null(strstr(error.message, cases[i][1]));
    }
    for (int i = 0; i < OTP_SEQUENCE_LINE_LIMIT; i++)
        otp_buffer_add_text(&many, "R: 10 12 2\n");
    assert_true(otp_sequence_read((const uint8_t *)many.data, many.length, &sequence, &error));
    otp_sequence_release(&sequence);
    otp_buffer_add_text(&many, "R: 10 12 2\n");
    assert_false(otp_sequence_read((const uint8_t *)many.data, many.length, &sequence, &error));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(the_station_adds_crc_where_the_chip_needs_it),
        LINE_CASE(a_harmless_setting_is_written_to_ram_however_its_data_is_split),
        LINE_CASE(whatever_could_burn_arm_or_fire_is_refused_before_any_line_is_sent),
        LINE_CASE(without_crc_a_near_miss_of_the_burn_or_the_fuse_is_refused),
        LINE_CASE(a_chip_that_could_ruin_itself_may_only_be_read),
        LINE_CASE(a_board_that_may_be_armed_is_not_powered_without_a_pack_supply),
        LINE_CASE(keys_are_masked_wherever_they_could_show),
        LINE_CASE(key_words_open_a_sealed_chip),
        LINE_CASE(nothing_follows_a_failed_line),
        LINE_CASE(nothing_is_sent_that_cannot_be_audited),
        LINE_CASE(what_a_sequence_left_in_ram_never_passes_for_otp),
        LINE_CASE(a_bq7690x_runs_the_sequences_of_its_software_guide),
        LINE_CASE(no_sequence_that_passes_validation_leaves_a_mark_or_shows_a_key),
        cmocka_unit_test(bad_text_is_refused_with_its_line),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
