/* The exported table is compiled, and loaded into a simulated chip as its comment says. */
#include <dlfcn.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lib/flow/family.h"
#include "tests/unit/line.h"
#include "tests/unit/scratch.h"

#define ADDRESS 0x08

struct row {
    uint16_t address;
    uint8_t length;
    uint8_t data[2];
    uint8_t checksum;
};

static void *compile(const char *source)
{
    char *const arguments[] = {
        (char[]){C_COMPILER},
        (char[]){"-std=c99"},
        (char[]){"-pedantic"},
        (char[]){"-Wall"},
        (char[]){"-Wextra"},
        (char[]){"-Werror"},
        (char[]){"-shared"},
        (char[]){"-fPIC"},
        (char[]){"-otable.so"},
        (char[]){"table.c"},
        NULL,
    };
    pid_t child;
    int status;

    scratch_write("table.c", source);
    assert_int_equal(posix_spawn(&child, arguments[0], NULL, NULL, arguments, environ), 0);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);

    void *library = dlopen("./table.so", RTLD_NOW);
    assert_non_null(library);
    return library;
}

static void put(const struct otp_fixture *slot, const uint8_t *bytes, size_t length)
{
    assert_int_equal(slot->i2c->transfer(slot->i2c, ADDRESS, bytes, length, NULL, 0), OTP_BUS_OK);
    slot->clock->sleep_us(slot->clock, OTP_MS(2));
}

static void load(const struct otp_fixture *slot, const struct row *row)
{
    assert_true(slot->power->set(slot->power, true));
    slot->clock->sleep_us(slot->clock, OTP_MS(20));
    put(slot, (uint8_t[]){0x3E, 0x90, 0x00}, 3);
    for (; row->length > 0; row++) {
        put(slot,
            (uint8_t[]){0x3E, (uint8_t)row->address, (uint8_t)(row->address >> 8), row->data[0],
                        row->data[1]},
            3U + row->length);
        put(slot, (uint8_t[]){0x60, row->checksum, (uint8_t)(row->length + 4)}, 3);
    }
}

LINE_TEST(the_table_compiles_and_gives_a_chip_the_recipe)
{
    otp_auto_buffer source = {0};
    const char *key;
    json_t *value;

    line_recipe(line, "{'part': 'bq76907', 'settings': {"
                      "'Settings:Configuration:I2C Address': 33,"
                      "'Settings:Cell Balancing:Max Internal Temp': -5,"
                      "'Settings:Protection:Enabled Protections A': '0xE1',"
                      "'Protections:Cell Voltage:Cell Overvoltage Protection Threshold': 4225,"
                      "'Security:Settings:Full Access Key Step 1': '0xC3D2'}}");
    line_board(line, "{'behaviours': ['address_at_once']}");
    line->import.recipe->part->family->export_c(line->import.recipe, &source);
    assert_contains(source.data, line->import.recipe->hash);
    assert_contains(source.data, "{0x9024, 1, {0xE1, 0x00}, 0x6A}");
    assert_null(strstr(source.data, "{0x905A"));

    void *library = compile(source.data);
    load(&line->fixture, dlsym(library, "bq7690x_settings"));
    dlclose(library);

    json_auto_t *truth = sim_world_board(line->world, LINE_SERIAL, false);
    assert_json(truth, "violations", "[]");
    assert_int_equal(json_object_size(line->import.settings), 4);
    json_object_foreach (line->import.settings, key, value)
        assert_true(json_equal(json_object_get(json_at(truth, "ram"), key), value));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        LINE_CASE(the_table_compiles_and_gives_a_chip_the_recipe),
    };
    void *folder;

    otp_init();
    if (scratch_setup(&folder) != 0)
        return 1;

    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    return scratch_teardown(&folder) != 0 || failures;
}
