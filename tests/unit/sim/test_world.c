/* Which board is which, how boards are described, and what outlives the process. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/base/text.h"
#include "lib/sim/slot.h"
#include "tests/unit/scratch.h"
#include "tests/unit/sim/script.h"

#define START_BURN "insert {'part':'bq76952'}; boot; enter; set 9261 8C; do 00A0; send 00A1"
#define BURN       START_BURN "; ms 100; power off"
#define BURNT      "truth otp/Settings:Protection:Enabled Protections A = 140"

static const struct sim_options in_memory = {.slots = 2, .virtual_clock = true};
static const struct sim_options on_disk = {.directory = "sim", .slots = 2, .virtual_clock = true};

static struct host open_host(const struct sim_options *options)
{
    struct otp_error error;
    struct host host = {.world = sim_world_open(options, &error), .serial = "A"};

    if (!host.world)
        fail_msg("%s", error.message);
    return host;
}

static void play_in(const struct sim_options *options, const char *script)
{
    struct host host = open_host(options);

    play(&host, script);
    sim_world_close(host.world);
}

TEST(a_new_serial_is_a_blank_board_that_suits_the_recipe)
{
    play_in(&in_memory, "truth part = missing; put {'faults':['hot']}; truth part = null; "
                        "insert {'part':'bq76942','variant':'bq7694202'}; truth part = 'bq76942'; "
                        "truth faults = ['hot']; boot; read 12 2 = 8C FC");
}

TEST(a_board_of_a_given_part_stays_that_part)
{
    play_in(&in_memory,
            "put {'part':'bq76942'}; insert {'part':'bq76952'}; truth part = 'bq76942'");
}

TEST(describing_a_board_again_replaces_its_faults_and_keeps_its_otp)
{
    play_in(&in_memory, "put {'faults':['silent_success']}; " BURN "; put {}; truth faults = []; "
                        "put {'part':'bq76942'} = bad_request; put {'part':'bq76952'}; " BURNT);
}

TEST(the_truth_has_keys_only_on_request)
{
    struct host host = open_host(&in_memory);

    play(&host, "insert; truth otp/Security:Keys:Unseal Key Step 1 = missing");

    json_auto_t *truth = sim_world_board(host.world, "A", true);
    json_t *key = json_object_get(json_object_get(truth, "otp"), "Security:Keys:Unseal Key Step 1");
    assert_int_equal(json_integer_value(key), 0x0414);
    sim_world_close(host.world);
}

TEST(a_board_is_in_one_slot_at_a_time)
{
    struct host first = open_host(&in_memory);
    struct host second = {.world = first.world, .slot = 1, .serial = "A"};

    play(&first, BURN "; boot");
    play(&second, "insert; truth powered = false; boot; get 9261 1 = 8C");
    play(&first, "status 0300 = nack");
    play(&second, "remove; status 0300 = nack; " BURNT);
    sim_world_close(first.world);
}

TEST(a_wrong_label_leads_to_the_other_board)
{
    struct host board = open_host(&in_memory);
    struct host label = {.world = board.world, .slot = 1, .serial = "B"};

    play(&board, BURN);
    play(&label, "put {'same_as':'A'}; insert {'part':'bq76952'}; boot; get 9261 1 = 8C; "
                 "truth same_as = 'A'; truth otp_writes = 1");
    play(&board, "put {'same_as':'B'} = bad_request; put {'same_as':'A'} = bad_request");
    sim_world_close(board.world);
}

TEST(a_bad_description_names_its_fault_and_stores_nothing)
{
    static const char *const cases[][2] = {
        {"[]", "must be an object"},
        {"{'fault':[]}", "no member \"fault\""},
        {"{'crc':1}", "\"crc\" must be true or false"},
        {"{'part':'BQ76952'}", "no \"BQ76952\""},
        {"{'part':'bq76952','variant':'bq7694202'}", "\"variant\" must be bq76952"},
        {"{'part':'bq76952','variant':'bq76952','crc':true}", "has none"},
        {"{'part':'bq76952','options':{'device_number':65536}}", "\"device_number\""},
        {"{'part':'bq79616','options':{'devices':64}}", "options.devices"},
        {"{'faults':['gremlins']}", "no \"gremlins\""},
        {"{'faults':['hot',7]}", "faults[1]"},
        {"{'faults':['needs_wake']}", "belongs in \"behaviours\""},
        {"{'part':'bq76952','faults':['broken_chain']}", "bq76952 has no \"broken_chain\""},
        {"{'inject':[{'at':-1,'fault':'nack'}]}", "inject[0]\": \"at\""},
        {"{'inject':[{'at':0,'fault':'hot'}]}", "inject[0]\": \"fault\""},
        {"{'noise':-1}", "\"noise\""},
        {"{'same_as':''}", "\"same_as\""},
        {"{'earlier':{}}", "needs \"part\""},
        {"{'part':'bq76952','earlier':{'settings':{'Nope':1}}}", "no field \"Nope\""},
        {"{'part':'bq76952','earlier':{'settings':{'Protections:CUV:Threshold':256}}}", "hold"},
        {"{'part':'bq76952','earlier':{'manu_data':'0g'}}", "in hex"},
        {"{'part':'bq76907','earlier':{}}", "no OTP"},
        {"{'part':'bq79616','earlier':{}}", "page1_used"},
    };
    struct host host = open_host(&in_memory);

    for (size_t i = 0; i < OTP_COUNT(cases); i++) {
        json_auto_t *description = quoted_json(cases[i][0]);
        struct otp_error error;

        assert_false(sim_world_put_board(host.world, "A", description, &error));
        assert_string_equal(error.code, "bad_request");
        assert_contains(error.message, cases[i][1]);
        assert_null(sim_world_board(host.world, "A", false));
    }
    sim_world_close(host.world);
}

static char *read_manual(const char *page)
{
    otp_autofree char *path = otp_format("%s/docs/%s.md", SOURCE_DIR, page);
    FILE *file = fopen(path, "re");
    char *text = NULL;

    assert_non_null(file);
    assert_true(getdelim(&text, &(size_t){0}, '\0', file) > 0);
    fclose(file);
    return text;
}

TEST(the_manual_has_every_listed_name)
{
    static const char *const pages[][2] = {{"bq76952", "simulator-bq769x2"},
                                           {"bq76907", "simulator-bq7690x"},
                                           {"bq79616", "simulator-bq7961x"}};
    otp_autofree char *common = read_manual("simulator");

    assert_null(sim_world_names("bq0"));
    for (size_t i = 0; i < OTP_COUNT(pages); i++) {
        otp_autofree char *own = read_manual(pages[i][1]);
        json_auto_t *lists = sim_world_names(pages[i][0]);
        const char *kind;
        json_t *list;

        assert_int_equal(json_object_size(lists), 3);
        json_object_foreach (lists, kind, list) {
            for (size_t j = 0; j < json_array_size(list); j++) {
                const char *name = json_string_value(json_array_get(list, j));
                otp_autofree char *quoted = otp_format("`%s`", name);

                if (!strstr(common, quoted) && !strstr(own, quoted) &&
                    strncmp(name, "top_", 4) != 0)
                    fail_msg("%s lacks %s of the %s", pages[i][1], quoted, kind);
            }
        }
    }
}

/* Plays the script in a process that is then killed, if `midway` with the board half changed. */
static void play_and_die(const struct sim_options *options, const char *script, bool midway)
{
    int status;
    pid_t child = fork();

    if (child == 0) {
        setenv("CMOCKA_TEST_ABORT", "1", 1);

        struct host host = open_host(options);
        play(&host, script);
        if (midway) {
            struct otp_clock *clock = sim_world_fixture(host.world, 0)->clock;
            struct sim_slot *slot = OTP_CONTAINER(clock, struct sim_slot, clock);

            memset(sim_slot_begin_from_other_thread(slot)->state, 0xEE,
                   slot->model->state_size / 2);
        }
        raise(SIGKILL);
    }
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

TEST(a_burn_goes_on_after_a_kill_if_the_relay_stays_closed)
{
    play_and_die(&on_disk, START_BURN, false);
    play_in(&on_disk, "truth powered = true; ms 100; status 0001 = 0001; read 40 1 = 80; " BURNT);
}

TEST(a_kill_ruins_a_burn_if_the_relay_drops)
{
    struct sim_options dropping = on_disk;

    dropping.drop_released_lines = true;
    play_and_die(&dropping, START_BURN, false);
    play_in(&dropping, "truth powered = false; truth bad_signature = true; truth violations = []");
}

TEST(a_kill_within_a_transfer_leaves_the_board_as_it_was)
{
    play_and_die(&on_disk, BURN, true);
    play_in(&on_disk, BURNT "; boot; get 9261 1 = 8C");
}

TEST(faults_and_violations_outlive_a_kill)
{
    play_and_die(&on_disk, "put {'faults':['hot']}; insert; boot; do 001D; remove", false);
    play_in(&on_disk, "truth violations = ['fuse_toggle']; insert; boot; enter; get 00A0 1 = 04");
}

TEST(a_board_survives_a_change_of_clock_and_of_slots)
{
    struct sim_options real_time = {.directory = "sim", .slots = 1};

    play_in(&on_disk, BURN "; ms 4000000000; boot");
    play_in(&real_time, "do 0001; ms 1; read 40 2 = 95 76; " BURNT);
}

TEST(two_simulators_cannot_share_a_folder)
{
    struct host host = open_host(&on_disk);
    struct otp_error error;

    assert_null(sim_world_open(&on_disk, &error));
    assert_contains(error.message, "Another simulator");
    sim_world_close(host.world);
}

TEST(a_file_of_something_else_is_refused)
{
    struct otp_error error;

    scratch_write("sim/boards", "a shopping list\n");
    assert_null(sim_world_open(&on_disk, &error));
    assert_contains(error.message, "not a file of this simulator");
}

TEST(a_full_disk_refuses_new_boards_and_keeps_the_old)
{
    struct host host = open_host(&on_disk);
    struct host other = {.world = host.world, .slot = 1, .serial = "B"};
    struct rlimit usual;

    play(&host, "insert {'part':'bq76952'}");
    signal(SIGXFSZ, SIG_IGN);
    assert_int_equal(getrlimit(RLIMIT_FSIZE, &usual), 0);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &(struct rlimit){100000, usual.rlim_max}), 0);
    play(&other, "insert = storage_failed");
    play(&host, BURN "; " BURNT);
    assert_int_equal(setrlimit(RLIMIT_FSIZE, &usual), 0);
    play(&other, "insert; truth otp_writes = 0");
    sim_world_close(host.world);
}

static size_t count_mappings(void)
{
    FILE *maps = fopen("/proc/self/maps", "re");
    char line[512];
    size_t count = 0;

    assert_non_null(maps);
    while (fgets(line, sizeof(line), maps))
        count += strstr(line, "/sim/boards") != NULL;
    fclose(maps);
    return count;
}

TEST(only_the_boards_in_slots_are_in_memory)
{
    struct host host = open_host(&on_disk);

    play(&host, BURN);

    size_t mappings = count_mappings();
    for (unsigned i = 0; i < 1000; i++) {
        otp_autofree char *serial = otp_format("N%u", i);

        play(&(struct host){.world = host.world, .serial = serial}, "insert");
    }
    assert_in_range(count_mappings(), 1, mappings);
    play(&host, BURNT);
    sim_world_close(host.world);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_new_serial_is_a_blank_board_that_suits_the_recipe),
        cmocka_unit_test(a_board_of_a_given_part_stays_that_part),
        cmocka_unit_test(describing_a_board_again_replaces_its_faults_and_keeps_its_otp),
        cmocka_unit_test(the_truth_has_keys_only_on_request),
        cmocka_unit_test(a_board_is_in_one_slot_at_a_time),
        cmocka_unit_test(a_wrong_label_leads_to_the_other_board),
        cmocka_unit_test(a_bad_description_names_its_fault_and_stores_nothing),
        cmocka_unit_test(the_manual_has_every_listed_name),
        scratch_test(a_burn_goes_on_after_a_kill_if_the_relay_stays_closed),
        scratch_test(a_kill_ruins_a_burn_if_the_relay_drops),
        scratch_test(a_kill_within_a_transfer_leaves_the_board_as_it_was),
        scratch_test(faults_and_violations_outlive_a_kill),
        scratch_test(a_board_survives_a_change_of_clock_and_of_slots),
        scratch_test(two_simulators_cannot_share_a_folder),
        scratch_test(a_file_of_something_else_is_refused),
        scratch_test(a_full_disk_refuses_new_boards_and_keeps_the_old),
        scratch_test(only_the_boards_in_slots_are_in_memory),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
