#include "tests/unit/sim/script.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/sim/bits.h"
#include "tests/unit/sim_bench/bench.h"

#define MOST_BYTES 80
#define SPI_GAP_US 100

struct step {
    struct host *host;
    const struct otp_fixture *fixture;
    const char *verb;
    char *rest;
    struct otp_buffer given;
};

json_t *quoted_json(const char *text)
{
    otp_autofree char *copy = otp_strdup(text);

    for (char *quote = strchr(copy, '\''); quote; quote = strchr(quote, '\''))
        *quote = '"';

    json_t *json = json_loads(copy, JSON_DECODE_ANY, NULL);
    if (!json)
        fail_msg("not JSON: %s", text);
    return json;
}

static unsigned number(struct step *step, int base)
{
    return (unsigned)strtoul(step->rest, &step->rest, base);
}

static bool succeeded(struct step *step, enum otp_bus_status status)
{
    static const char *const failures[] = {
        [OTP_BUS_NACK] = "nack", [OTP_BUS_TIMEOUT] = "timeout", [OTP_BUS_FAULT] = "fault"};

    if (status != OTP_BUS_OK)
        otp_buffer_add_text(&step->given, failures[status]);
    return status == OTP_BUS_OK;
}

static bool transfer(struct step *step, const uint8_t *write, size_t write_length, uint8_t *read,
                     size_t read_length)
{
    struct otp_i2c *bus = step->fixture->i2c;
    uint8_t address = step->host->address ? step->host->address : 0x08;

    return succeeded(step, bus->transfer(bus, address, write, write_length, read, read_length));
}

static void give_hex(struct step *step, const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++)
        otp_buffer_printf(&step->given, "%s%02X", i ? " " : "", bytes[i]);
}

static void give_bytes(struct step *step, const uint8_t *reg)
{
    uint8_t bytes[MOST_BYTES];
    size_t count = number(step, 10);

    if (transfer(step, reg, reg ? 1 : 0, bytes, count))
        give_hex(step, bytes, count);
}

static void sleep_us(struct step *step, int64_t duration_us)
{
    step->fixture->clock->sleep_us(step->fixture->clock, duration_us);
}

static void step_write(struct step *step)
{
    uint8_t bytes[MOST_BYTES];

    transfer(step, bytes, parse_hex(step->rest, bytes, sizeof(bytes)), NULL, 0);
}

static void step_read(struct step *step)
{
    give_bytes(step, &(uint8_t){(uint8_t)number(step, 16)});
}

static void step_bare(struct step *step)
{
    give_bytes(step, NULL);
}

static void step_address(struct step *step)
{
    step->host->address = (uint8_t)number(step, 16);
}

static void step_status(struct step *step)
{
    uint8_t word[2];

    if (transfer(step, &(uint8_t){0x12}, 1, word, sizeof(word)))
        otp_buffer_printf(&step->given, "%04X", (word[1] * 256U + word[0]) & number(step, 16));
}

static void step_send(struct step *step)
{
    unsigned word = number(step, 16);

    transfer(step, (uint8_t[]){0x3E, (uint8_t)word, (uint8_t)(word >> 8)}, 3, NULL, 0);
}

static void step_do(struct step *step)
{
    step_send(step);
    sleep_us(step, OTP_MS(5));
}

static void step_get(struct step *step)
{
    step_do(step);
    if (step->given.length == 0)
        give_bytes(step, &(uint8_t){0x40});
}

static void step_set(struct step *step)
{
    unsigned word = number(step, 16), sum = 0;
    uint8_t bytes[MOST_BYTES] = {0x3E, (uint8_t)word, (uint8_t)(word >> 8)};
    size_t count = parse_hex(step->rest, &bytes[3], sizeof(bytes) - 3);

    for (size_t i = 1; i < 3 + count; i++)
        sum += bytes[i];
    if (transfer(step, bytes, 3 + count, NULL, 0))
        transfer(step, (uint8_t[]){0x60, (uint8_t)~sum, (uint8_t)(count + 4)}, 3, NULL, 0);
}

static void step_frame(struct step *step)
{
    struct otp_spi *bus = step->fixture->spi;
    uint8_t mosi[MOST_BYTES], miso[MOST_BYTES];
    size_t count = parse_hex(step->rest, mosi, sizeof(mosi));

    if (succeeded(step, bus->transfer(bus, mosi, miso, count)))
        give_hex(step, miso, count);
}

static void step_spi(struct step *step)
{
    step_frame(step);
    sleep_us(step, SPI_GAP_US);
}

static void step_frames(struct step *step)
{
    struct otp_spi *bus = step->fixture->spi;
    uint8_t pairs[MOST_BYTES], miso[3];
    size_t count = parse_hex(step->rest, pairs, sizeof(pairs));

    for (const uint8_t *pair = pairs; pair + 1 < pairs + count; pair += 2) {
        uint8_t mosi[] = {pair[0], pair[1], sim_crc8(sim_crc8(0, pair[0]), pair[1])};

        succeeded(step, bus->transfer(bus, mosi, miso, sizeof(mosi)));
        sleep_us(step, SPI_GAP_US);
    }
}

static void step_switch(struct step *step)
{
    struct otp_line *line = step->fixture->spi_switch;

    assert_true(line->set(line, strcmp(step->rest, "on") == 0));
}

static void step_line(struct step *step)
{
    struct otp_line *line = strcmp(step->verb, "power") == 0  ? step->fixture->power
                            : strcmp(step->verb, "pack") == 0 ? step->fixture->pack
                            : strcmp(step->verb, "hold") == 0 ? step->fixture->hold
                            : strcmp(step->verb, "busy") == 0 ? step->fixture->busy
                                                              : step->fixture->wake;

    if (!line->set(line, strcmp(step->rest, "on") == 0))
        otp_buffer_add_text(&step->given, "fault");
}

static void step_fixture(struct step *step)
{
    json_auto_t *description = quoted_json(step->rest);
    struct otp_error error;

    if (!sim_world_set_fixture(step->host->world, step->host->slot, description, &error))
        otp_buffer_add_text(&step->given, error.code);
}

static void step_presence(struct step *step)
{
    bool on = false;

    assert_true(step->fixture->presence->get(step->fixture->presence, &on));
    otp_buffer_add_text(&step->given, on ? "on" : "off");
}

static void step_sleep(struct step *step)
{
    sleep_us(step, (int64_t)number(step, 10) * (step->verb[0] == 'm' ? 1000 : 1));
}

static void step_now(struct step *step)
{
    otp_buffer_printf(&step->given, "%" PRId64, step->fixture->clock->now_us(step->fixture->clock));
}

static void step_put(struct step *step)
{
    json_auto_t *description = quoted_json(step->rest);
    struct otp_error error;

    if (!sim_world_put_board(step->host->world, step->host->serial, description, &error))
        otp_buffer_add_text(&step->given, error.code);
}

static void step_insert(struct step *step)
{
    json_auto_t *recipe = *step->rest ? quoted_json(step->rest) : NULL;
    struct otp_error error;

    if (!sim_world_insert(step->host->world, step->host->slot, step->host->serial, recipe, &error))
        otp_buffer_add_text(&step->given, error.code);
}

static void step_remove(struct step *step)
{
    sim_world_remove(step->host->world, step->host->slot);
}

static void step_truth(struct step *step)
{
    json_auto_t *truth = sim_world_board(step->host->world, step->host->serial, false);
    otp_autofree char *text =
        json_dumps(json_at(truth, step->rest), JSON_COMPACT | JSON_ENCODE_ANY);

    for (char *quote = text ? strchr(text, '"') : NULL; quote; quote = strchr(quote, '"'))
        *quote = '\'';
    otp_buffer_add_text(&step->given, text ? text : "missing");
}

static const struct verb {
    const char *name;
    void (*run)(struct step *step);
} verbs[] = {
    {"write", step_write},     {"read", step_read},
    {"bare", step_bare},       {"address", step_address},
    {"status", step_status},   {"send", step_send},
    {"do", step_do},           {"get", step_get},
    {"set", step_set},         {"power", step_line},
    {"pack", step_line},       {"wake", step_line},
    {"hold", step_line},       {"busy", step_line},
    {"fixture", step_fixture}, {"presence", step_presence},
    {"us", step_sleep},        {"ms", step_sleep},
    {"now", step_now},         {"put", step_put},
    {"insert", step_insert},   {"remove", step_remove},
    {"truth", step_truth},     {"frame", step_frame},
    {"spi", step_spi},         {"frames", step_frames},
    {"switch", step_switch},
};

static const struct {
    const char *name;
    const char *steps[5];
} shorthands[] = {
    {"boot", {"power on", "ms 300"}},
    {"spi_boot", {"switch on", "power on", "ms 300", "frames 12 FF", "ms 5"}},
    {"cycle", {"power off", "ms 200", "power on", "ms 300"}},
    {"enter", {"do 0090", "ms 200"}},
    {"exit", {"do 0092", "ms 250"}},
    {"unseal", {"send 0414", "send 3672"}},
    {"burn", {"do 00A0", "send 00A1", "ms 100", "read 40 1"}},
};

static void run_verb(struct step *step, const char *text)
{
    otp_autofree char *copy = otp_strdup(text);

    step->verb = strtok_r(copy, " ", &step->rest);
    for (size_t i = 0; i < OTP_COUNT(verbs); i++) {
        if (strcmp(verbs[i].name, step->verb) == 0) {
            verbs[i].run(step);
            return;
        }
    }
    if (!play_bench_step(step->host, step->verb, step->rest, &step->given))
        fail_msg("no such step: %s", text);
}

static char *run_step(struct host *host, const char *text)
{
    struct step step = {.host = host, .fixture = sim_world_fixture(host->world, host->slot)};

    for (size_t i = 0; i < OTP_COUNT(shorthands); i++) {
        if (strcmp(shorthands[i].name, text) != 0)
            continue;
        for (size_t j = 0; j < OTP_COUNT(shorthands[i].steps) && shorthands[i].steps[j]; j++)
            run_verb(&step, shorthands[i].steps[j]);
        return otp_buffer_take(&step.given);
    }
    run_verb(&step, text);
    return otp_buffer_take(&step.given);
}

/* Ends `text` at `mark`, and returns what follows the mark, or NULL. */
static char *split(char *text, const char *mark)
{
    char *at = text ? strstr(text, mark) : NULL;

    if (!at)
        return NULL;
    *at = '\0';
    return at + strlen(mark);
}

static bool is_near(const char *given, const char *expected)
{
    char *end, *tolerance;
    double difference = strtod(given, &end) - strtod(expected, &tolerance);

    return *end == '\0' && fabs(difference) <= strtod(tolerance, NULL);
}

static bool is_expected(struct host *host, const char *given, const char *expected)
{
    if (strcmp(expected, "?") == 0)
        return snprintf(host->kept, sizeof(host->kept), "%s", given) < (int)sizeof(host->kept);
    if (strcmp(expected, "same") == 0 || strcmp(expected, "other") == 0)
        return (strcmp(given, host->kept) == 0) == (expected[0] == 's');
    if (expected[0] == '~')
        return is_near(given, expected + 1);
    if (strncmp(expected, "not ", 4) == 0)
        return strlen(given) == strlen(expected + 4) && strcmp(given, expected + 4) != 0;
    return strcmp(given, expected) == 0;
}

void play(struct host *host, const char *script)
{
    otp_autofree char *copy = otp_strdup(script);

    for (char *text = copy, *next; text; text = next) {
        next = split(text, "; ");

        char *first = split(text, " = ");
        const char *second = split(first, " | ");
        const char *expected = second && host->second ? second : first ? first : "ok";
        otp_autofree char *given = run_step(host, text);
        if (!is_expected(host, *given ? given : "ok", expected))
            fail_msg("\"%s\" gave \"%s\", not \"%s\", after: %.*s", text, given, expected,
                     (int)(text - copy), script);
    }
}

void close_host(struct host *host)
{
    close_streams(host);
    sim_instruments_close(host->instruments);
    sim_world_close(host->world);
}

void play_alone(const json_t *description, const char *script, bool second)
{
    struct sim_options options = {.slots = 1, .virtual_clock = true, .presence_switch = true};
    struct host host = {.world = sim_world_open(&options, NULL), .serial = "A", .second = second};
    struct otp_error error;

    if (!sim_world_put_board(host.world, host.serial, description, &error))
        fail_msg("%s", error.message);
    play(&host, "insert {'part':'bq76952'}");
    play(&host, script);
    close_host(&host);
}

void play_on(const char *description, const char *script)
{
    json_auto_t *parsed = quoted_json(description);

    play_alone(parsed, script, false);
}

void play_contrasts(const char *member, const struct contrast *contrasts, size_t count)
{
    for (const struct contrast *contrast = contrasts; contrast < contrasts + count; contrast++) {
        json_auto_t *description =
            quoted_json(contrast->description ? contrast->description : "{}");

        assert_contains(contrast->script, " | ");
        play_alone(description, contrast->script, false);
        json_object_update_missing_new(description, json_pack("{s:[]}", member));
        json_array_append_new(json_object_get(description, member), json_string(contrast->name));
        play_alone(description, contrast->script, true);
    }
}
