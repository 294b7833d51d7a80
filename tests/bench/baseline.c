/*
 * bench_baseline BOARDS
 *
 * What the station is compared with: the steps of TI's SLUAB08 4.1 on every field, one field at a
 * time, with a fixed wait after each write to the chip. It burns the example recipe into simulated
 * boards in real time, and prints the milliseconds that each took.
 *
 * Power-up, the power cycle and the last read-back are the station's own code. There is no HTTP, no
 * record and no sync, and none of the station's other checks.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

#include "lib/bq769x2/chip.h"
#include "lib/sim/world.h"

#define FIXED_WAIT_US OTP_MS(2)
#define BURN_WAIT_US  OTP_MS(100)

struct board {
    struct otp_run run;
    struct bq769x2_chip chip;
    struct bq769x2_image blank, wanted;
};

static void require(bool ok, const char *what)
{
    if (ok)
        return;
    fprintf(stderr, "bench_baseline: failed: %s\n", what);
    _Exit(EXIT_FAILURE);
}

static void send(struct board *board, uint16_t command)
{
    require(bqlink_try_command(&board->chip.link, command, BQLINK_PUBLIC, "send") == BQLINK_OK,
            "send a subcommand");
    otp_run_sleep(&board->run, FIXED_WAIT_US);
}

static uint16_t read_status(struct board *board)
{
    uint16_t status;

    require(bqlink_read_word(&board->chip.link, BQ769X2_BATTERY_STATUS, &status, "read status"),
            "read Battery Status");
    return status;
}

static bool buffer_holds(struct board *board, const uint8_t *expected, size_t size)
{
    uint8_t found[BQLINK_BUFFER_SIZE];

    require(bqlink_read(&board->chip.link, BQLINK_BUFFER, found, size, "read"), "read the buffer");
    return memcmp(found, expected, size) == 0;
}

static bool field_is(struct board *board, const struct otp_field *field,
                     const struct bq769x2_image *image)
{
    send(board, field->address);
    return buffer_holds(board, BQ769X2_AT(image, field->address), otp_field_size(field));
}

static void check_blank(struct board *board)
{
    const struct otp_field *field = board->blank.part->fields;

    while (bq769x2_same_field(&board->blank, &board->wanted, field))
        field++;
    require(field_is(board, field, &board->blank), "step 1: the chip is blank");
}

static void reach_full_access(struct board *board)
{
    const uint8_t *keys = BQ769X2_AT(&board->wanted, BQ769X2_UNSEAL_KEYS);

    if ((read_status(board) & BQ769X2_STATUS_SEC) == BQ769X2_FULLACCESS)
        return;
    for (size_t at = 0; at < BQ769X2_KEYS_SIZE; at += 2)
        send(board, (uint16_t)(keys[at] | keys[at + 1] << 8));
    require((read_status(board) & BQ769X2_STATUS_SEC) == BQ769X2_FULLACCESS, "step 2: FULLACCESS");
}

static void write_fields(struct board *board)
{
    const struct otp_part *part = board->wanted.part;

    for (size_t i = 0; i < part->field_count; i++) {
        const struct otp_field *field = &part->fields[i];

        require(bqlink_write_buffer(&board->chip.link, field->address,
                                    BQ769X2_AT(&board->wanted, field->address),
                                    otp_field_size(field), BQLINK_PUBLIC, "write"),
                field->key);
        otp_run_sleep(&board->run, FIXED_WAIT_US);
    }
}

/* Outside CONFIG_UPDATE, a gain that is stored as 0 reads as the factory trim. */
static void read_fields(struct board *board)
{
    const struct otp_part *part = board->wanted.part;

    for (size_t i = 0; i < part->field_count; i++) {
        const struct otp_field *field = &part->fields[i];
        bool shows_trim =
            field->flags & OTP_FIELD_TRIM && bq769x2_image_value(&board->wanted, field) == 0;

        require(field_is(board, field, &board->wanted) || shows_trim, field->key);
    }
}

static void burn(struct board *board)
{
    static const uint8_t ok = BQ769X2_OTP_OK;

    require(!(read_status(board) & BQ769X2_STATUS_OTPB), "step 8: OTPB is clear");
    send(board, BQ769X2_OTP_WR_CHECK);
    require(buffer_holds(board, &ok, 1), "step 9: OTP_WR_CHECK gives 0x80");
    bq769x2_otp_write(&board->chip.link);
    otp_run_sleep(&board->run, BURN_WAIT_US);
    require(buffer_holds(board, &ok, 1), "step 11: OTP_WRITE gives 0x80");
}

static void follow_ti(struct board *board)
{
    /* Not one of TI's steps, but a sleeping chip needs more than the fixed wait to change mode. */
    send(board, BQ769X2_SLEEP_DISABLE);
    check_blank(board);
    reach_full_access(board);
    send(board, BQ769X2_SET_CFGUPDATE);
    write_fields(board);
    send(board, BQ769X2_EXIT_CFGUPDATE);
    reach_full_access(board); /* the recipe's SEAL bit has just come into force */
    read_fields(board);
    send(board, BQ769X2_SET_CFGUPDATE);
    burn(board);
    send(board, BQ769X2_SEAL);
    send(board, BQ769X2_EXIT_CFGUPDATE);
}

static void verify(struct board *board)
{
    struct bq769x2_chip *chip = &board->chip;
    struct bq769x2_image found = board->blank;

    require(bq769x2_power_off(chip) && bq769x2_power_on(chip, OTP_SUPPLY_PROGRAMMING),
            "the power cycle");
    require(bq769x2_disable_sleep(chip) && bq769x2_unlock(chip) && bq769x2_enter_config(chip) &&
                bq769x2_read_memory(chip, &found) && bq769x2_same_settings(&found, &board->wanted),
            "the read-back after the power cycle");
}

static json_int_t program(const struct otp_fixture *fixture, const struct otp_unit *unit)
{
    const struct otp_order order = {.unit = unit};
    struct otp_result result;
    struct board board;

    bq769x2_image_init(&board.blank, unit->recipe->part);
    board.wanted = board.blank;
    bq769x2_image_apply(&board.wanted, unit->settings);

    otp_run_begin(&board.run, fixture, &order);
    bq769x2_chip_init(&board.chip, &board.run);
    bq769x2_chip_hint(&board.chip, &board.wanted, OTP_BUS_I2C);
    require(bq769x2_power_on(&board.chip, OTP_SUPPLY_PROGRAMMING), "power-up");
    follow_ti(&board);
    verify(&board);
    otp_run_end(&board.run, &otp_cause_programmed, "The chip read back right.");
    otp_run_finish(&board.run, unit->recipe->part, &result);

    json_int_t ms = json_integer_value(json_object_get(result.report, "duration_ms"));
    otp_result_release(&result);
    return ms;
}

static void import_example(struct otp_import *import)
{
    otp_autofree uint8_t *bytes = otp_alloc(OTP_RECIPE_FILE_LIMIT, 1);
    FILE *file = fopen(SOURCE_DIR "/examples/reference-16s.gg.csv", "rbe");
    json_auto_t *request = json_pack("{ss}", "part", "bq76952");

    require(file, "open the example recipe");
    size_t size = fread(bytes, 1, OTP_RECIPE_FILE_LIMIT, file);
    fclose(file);
    require(otp_recipe_import(request, bytes, size, import, NULL) && import->recipe,
            "import the example recipe");
}

static void time_board(struct sim_world *world, const struct otp_import *import, long number)
{
    otp_autofree char *serial = otp_format("BASELINE%ld", number);
    json_auto_t *document = otp_recipe_document(import->recipe);
    struct otp_error error = {0};
    struct otp_unit *unit = otp_unit_new(import->recipe, import->keys,
                                         &(struct otp_unit_request){.serial = serial}, &error);

    require(unit && sim_world_insert(world, 0, serial, document, &error), error.message);
    printf("%" JSON_INTEGER_FORMAT "\n", program(sim_world_fixture(world, 0), unit));

    json_auto_t *truth = sim_world_board(world, serial, false);
    require(json_integer_value(json_object_get(truth, "otp_writes")) == 1,
            "the simulator saw one burn");
    otp_unit_free(unit);
}

int main(int argc, char **argv)
{
    long boards = argc == 2 ? strtol(argv[1], NULL, 10) : 0;
    struct otp_error error = {0};
    struct otp_import import;

    if (boards < 1) {
        fputs("usage: bench_baseline BOARDS\n", stderr);
        return EXIT_FAILURE;
    }
    otp_init();
    prctl(PR_SET_TIMERSLACK, 1000UL); /* no more than the station's workers have */
    import_example(&import);

    struct sim_world *world =
        sim_world_open(&(struct sim_options){.slots = 1, .fixture = "awkward"}, &error);
    require(world, error.message);
    for (long number = 1; number <= boards; number++)
        time_board(world, &import, number);
    sim_world_close(world);
    otp_import_release(&import);
    return EXIT_SUCCESS;
}
