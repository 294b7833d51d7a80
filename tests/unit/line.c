#include "tests/unit/line.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "lib/base/text.h"

#define SOME_DAY_MS INT64_C(1797670800000)

/* The line, and what stands in for its slot once the station is dead. */
struct rig {
    struct line line;
    struct otp_clock clock;
    struct otp_i2c dead_i2c;
    struct otp_spi dead_spi;
    struct otp_uart dead_uart;
    struct otp_line dead_line;
    unsigned waits_left;
    bool is_cancelled;
};

static const struct otp_fixture *slot_of(const struct line *line)
{
    return sim_world_fixture(line->world, 0);
}

static void swap_quotes(char *text, char from, char to)
{
    while ((text = strchr(text, from)))
        *text++ = to;
}

OTP_PRINTF(1, 0) static json_t *parse(const char *format, va_list args)
{
    char text[4096];
    json_error_t error;

    assert_true(vsnprintf(text, sizeof(text), format, args) < (int)sizeof(text));
    swap_quotes(text, '\'', '"');

    json_t *json = json_loads(text, 0, &error);
    if (!json)
        fail_msg("%s: %s", error.text, text);
    return json;
}

#define PARSE_ARGUMENTS(json, format)                                                              \
    va_list args;                                                                                  \
    va_start(args, format);                                                                        \
    json_auto_t *(json) = parse(format, args);                                                     \
    va_end(args)

static bool sync_intent(void *context, const struct otp_intent *intent, struct otp_error *error)
{
    struct line *line = context;

    assert_int_equal(intent->number, line->intents + 1);
    if (line->intents == line->intent_room)
        return otp_fail(error, "storage_failed", "The disk is full.");
    line->intents++;
    line->order.history.may_be_armed |= intent->arms;
    if (intent->calibration) {
        json_decref(line->calibration);
        line->calibration = json_deep_copy(intent->calibration);
        line->order.history.calibration = line->calibration;
        line->order.history.latest_calibration = line->calibration;
    }
    return true;
}

static void on_step(void *context, const char *step, unsigned percent)
{
    struct rig *rig = context;

    assert_in_range(percent, 0, 100);
    rig->is_cancelled |= otp_text_equal(step, rig->line.cancel_after);
}

static const struct otp_cause *should_stop(void *context)
{
    const struct rig *rig = context;

    return rig->is_cancelled ? &otp_cause_cancelled : NULL;
}

int line_setup(void **state)
{
    struct rig *rig = otp_alloc(1, sizeof(*rig));

    rig->line = (struct line){
        .order = {.context = rig,
                  .sync_intent = sync_intent,
                  .on_step = on_step,
                  .should_stop = should_stop},
        .request = {.serial = LINE_SERIAL, .lot = "L1", .unix_ms = SOME_DAY_MS},
        .intent_room = UINT_MAX,
    };
    *state = rig;
    return 0;
}

static void forget_board(struct line *line)
{
    if (line->world)
        sim_world_close(line->world);
    json_decref(line->truth);
    json_decref(line->proof);
    json_decref(line->calibration);
    line->truth = line->proof = line->calibration = NULL;
    line->order.history = (struct otp_history){0};
    line->order.open_intents = 0;
}

int line_teardown(void **state)
{
    struct line *line = *state;

    forget_board(line);
    otp_result_release(&line->result);
    otp_import_release(&line->import);
    free(line);
    return 0;
}

static void import(struct line *line, const json_t *request, const uint8_t *file, size_t size)
{
    struct otp_error error;

    otp_import_release(&line->import);
    if (!otp_recipe_import(request, file, size, &line->import, &error))
        fail_msg("%s", error.message);
    line->order.history.identity = line->order.history.readback = NULL;
    line->order.history.calibration = NULL;
}

void line_recipe(struct line *line, const char *format, ...)
{
    PARSE_ARGUMENTS(request, format);

    import(line, request, NULL, 0);
}

void line_recipe_on_example(struct line *line, const char *format, ...)
{
    PARSE_ARGUMENTS(request, format);
    FILE *file = fopen(SOURCE_DIR "/examples/reference-16s.gg.csv", "rbe");
    otp_autofree uint8_t *bytes = otp_alloc(OTP_RECIPE_FILE_LIMIT, 1);

    assert_non_null(file);
    size_t size = fread(bytes, 1, OTP_RECIPE_FILE_LIMIT, file);
    assert_int_equal(fclose(file), 0);
    import(line, request, bytes, size);
}

json_t *json_parse(const char *format, ...)
{
    PARSE_ARGUMENTS(json, format);

    return json_incref(json);
}

static const struct otp_recipe *recipe_of(const struct line *line)
{
    if (!line->import.recipe)
        fail_msg("the recipe has errors: %s", json_dumps(line->import.findings, 0));
    return line->import.recipe;
}

static void describe(struct line *line, const json_t *description)
{
    struct otp_error error;

    if (!sim_world_put_board(line->world, LINE_SERIAL, description, &error))
        fail_msg("%s", error.message);
}

void line_board(struct line *line, const char *format, ...)
{
    PARSE_ARGUMENTS(description, format);
    json_auto_t *document = line->import.recipe ? otp_recipe_document(line->import.recipe) : NULL;
    struct otp_error error;

    forget_board(line);
    line->world = sim_world_open(
        &(struct sim_options){.slots = 2, .virtual_clock = true, .fixture = "awkward"}, NULL);
    describe(line, description);
    if (!sim_world_insert(line->world, 0, LINE_SERIAL, document, &error))
        fail_msg("%s", error.message);
    line->fixture = *slot_of(line);
}

void line_fixture(struct line *line, const char *format, ...)
{
    PARSE_ARGUMENTS(description, format);
    struct otp_error error;

    if (!sim_world_set_fixture(line->world, 0, description, &error))
        fail_msg("%s", error.message);
    line->fixture = *slot_of(line);
}

void line_change_board(struct line *line, const char *format, ...)
{
    PARSE_ARGUMENTS(description, format);

    describe(line, description);
    assert_true(sim_world_insert(line->world, 0, LINE_SERIAL, NULL, NULL));
}

static void attempt(struct line *line, enum otp_mode mode)
{
    struct otp_error error;
    struct otp_unit *unit =
        otp_unit_new(recipe_of(line), line->import.keys, &line->request, &error);

    if (!unit)
        fail_msg("%s", error.message);
    line->order.unit = unit;
    line->order.mode = mode;
    line->intents = 0;
    ((struct rig *)line->order.context)->is_cancelled = false;
    otp_result_release(&line->result);
    otp_attempt(&line->fixture, &line->order, &line->result);
    otp_unit_free(unit);
}

static json_int_t burn_commands(const struct line *line)
{
    json_auto_t *truth = sim_world_board(line->world, LINE_SERIAL, false);

    return json_integer_value(json_at(truth, "burn_commands"));
}

static const char *audit(struct line *line, json_int_t earlier_burns)
{
    bool on = true;

    json_decref(line->truth);
    line->truth = sim_world_board(line->world, LINE_SERIAL, true);
    assert_board(line, "violations", "[]");
    assert_in_range(burn_commands(line) - earlier_burns, 0, line->intents);
    if (line->result.relay_stuck)
        return line->result.cause->code;
    assert_true(slot_of(line)->power->get(slot_of(line)->power, &on) && !on);
    assert_true(slot_of(line)->pack->get(slot_of(line)->pack, &on) && !on);
    return line->result.cause->code;
}

const char *line_run(struct line *line, enum otp_mode mode)
{
    json_int_t earlier_burns = burn_commands(line);
    struct otp_history *history = &line->order.history;

    attempt(line, mode);
    line->order.open_intents = 0;

    const char *holds = otp_json_text(line->result.report, "otp");
    if (strcmp(holds, "programmed") == 0) {
        json_decref(line->proof);
        line->proof = json_incref(line->result.report);
        history->identity = json_object_get(line->proof, "identity");
        history->readback = json_object_get(line->proof, "readback");
        history->programmed = true;
    } else if (strcmp(holds, "blank") == 0) {
        history->programmed = false;
    }
    return audit(line, earlier_burns);
}

const char *line_probe(struct line *line)
{
    json_int_t earlier_burns = burn_commands(line);

    line->intents = 0;
    otp_result_release(&line->result);
    otp_probe(&line->fixture, &line->order.history, &line->result);
    return audit(line, earlier_burns);
}

/* NOLINTBEGIN(readability-non-const-parameter): the tables of operations fix the types */
static enum otp_bus_status dead_transfer(struct otp_i2c *bus, uint8_t address, const uint8_t *write,
                                         size_t write_length, uint8_t *read, size_t read_length)
{
    (void)bus, (void)address, (void)write, (void)write_length, (void)read, (void)read_length;
    return OTP_BUS_FAULT;
}

static enum otp_bus_status dead_frame(struct otp_spi *bus, const uint8_t *write, uint8_t *read,
                                      size_t length)
{
    (void)bus, (void)write, (void)read, (void)length;
    return OTP_BUS_FAULT;
}

static enum otp_bus_status dead_receive(struct otp_uart *port, uint8_t *bytes, size_t length,
                                        size_t *received, int64_t timeout_us)
{
    (void)port, (void)bytes, (void)length, (void)received, (void)timeout_us;
    return OTP_BUS_FAULT;
}
/* NOLINTEND(readability-non-const-parameter) */

static enum otp_bus_status dead_send(struct otp_uart *port, const uint8_t *bytes, size_t length)
{
    (void)port, (void)bytes, (void)length;
    return OTP_BUS_FAULT;
}

static void dead_discard(struct otp_uart *port)
{
    (void)port;
}

static enum otp_bus_status dead_ping(struct otp_uart *port, int64_t low_us)
{
    (void)port, (void)low_us;
    return OTP_BUS_FAULT;
}

static bool dead_set(struct otp_line *line, bool on)
{
    (void)line, (void)on;
    return false;
}

static int64_t mortal_now_us(struct otp_clock *clock)
{
    struct otp_clock *own = slot_of(&OTP_CONTAINER(clock, struct rig, clock)->line)->clock;

    return own->now_us(own);
}

static void mortal_sleep_us(struct otp_clock *clock, int64_t duration_us)
{
    struct rig *rig = OTP_CONTAINER(clock, struct rig, clock);
    struct otp_fixture *fixture = &rig->line.fixture;
    struct otp_clock *own = slot_of(&rig->line)->clock;

    if (rig->waits_left-- == 0) {
        fixture->i2c = &rig->dead_i2c;
        fixture->spi = &rig->dead_spi;
        fixture->uart = &rig->dead_uart;
        fixture->power = fixture->pack = fixture->wake = &rig->dead_line;
        fixture->hold = fixture->busy = fixture->spi_switch = &rig->dead_line;
        rig->line.intent_room = rig->line.intents;
    }
    own->sleep_us(own, duration_us);
}

bool line_crash(struct line *line, enum otp_mode mode, unsigned wait)
{
    struct rig *rig = line->order.context;

    rig->clock = (struct otp_clock){mortal_now_us, mortal_sleep_us};
    rig->dead_i2c.transfer = dead_transfer;
    rig->dead_spi.transfer = dead_frame;
    rig->dead_uart = (struct otp_uart){dead_send, dead_receive, dead_discard, dead_ping, NULL};
    rig->dead_line.set = dead_set;
    rig->waits_left = wait;
    line->fixture.clock = &rig->clock;
    attempt(line, mode);

    bool has_crashed = line->fixture.power == &rig->dead_line;
    line->fixture = *slot_of(line);
    line->fixture.spi_switch->set(line->fixture.spi_switch, false); /* as a new daemon does */
    line->intent_room = UINT_MAX;
    line->order.open_intents = has_crashed ? line->intents : 0;
    line->fixture.clock->sleep_us(line->fixture.clock,
                                  OTP_MS(recipe_of(line)->part->family->burn_limit_ms));
    return has_crashed;
}

static const json_t *entry_of(const json_t *list, const char *key)
{
    char *end;
    size_t index = strtoul(key, &end, 10);
    json_t *entry;

    if (!*end)
        return json_array_get(list, index);
    json_array_foreach (list, index, entry) {
        if (otp_text_equal(otp_json_text(entry, "name"), key) ||
            otp_text_equal(otp_json_text(entry, "field"), key) ||
            otp_text_equal(otp_json_text(entry, "code"), key))
            return entry;
    }
    return NULL;
}

const json_t *json_at(const json_t *json, const char *path)
{
    otp_autofree char *copy = otp_strdup(path);

    for (char *rest = copy; rest && *rest;) {
        const char *key = strsep(&rest, "/");

        json = json_is_array(json) ? entry_of(json, key) : json_object_get(json, key);
    }
    return json;
}

void check_json(const json_t *json, const char *path, const char *expected, const char *file,
                int source_line)
{
    otp_autofree char *found = json_dumps(json_at(json, path), JSON_COMPACT | JSON_ENCODE_ANY);

    if (!found)
        found = otp_strdup("nothing");
    swap_quotes(found, '"', '\'');
    _assert_string_equal(found, expected, file, source_line);
}

const char *line_message(const struct line *line)
{
    return otp_json_text(line->result.report, "message");
}

void check_code(const struct line *line, const char *code, const char *expected, const char *file,
                int source_line)
{
    if (strcmp(code, expected) != 0)
        print_error("%s\nfaults %s, behaviours %s\n", line_message(line),
                    json_dumps(json_at(line->truth, "faults"), 0),
                    json_dumps(json_at(line->truth, "behaviours"), 0));
    _assert_string_equal(code, expected, file, source_line);
}

char *line_findings(const struct line *line)
{
    struct otp_buffer text = {0};
    json_t *finding;
    size_t i;

    json_array_foreach (line->import.findings, i, finding) {
        const char *severity = otp_json_text(finding, "severity");

        if (strcmp(severity, "note") != 0)
            otp_buffer_printf(&text, "%s%s %s", text.length ? ", " : "", severity,
                              otp_json_text(finding, "code"));
    }
    return otp_buffer_take(&text);
}
