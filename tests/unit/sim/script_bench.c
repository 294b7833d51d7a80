/* The steps of a script that work the bench, and those that read numbers from the chip. */
#include <stdlib.h>

#include "lib/sim/bits.h"
#include "tests/unit/sim/script.h"
#include "tests/unit/sim_bench/bench.h"

#define MEAN_OF 200

struct step {
    struct host *host;
    const struct otp_fixture *fixture;
    char *rest;
    struct otp_buffer *given;
};

static enum sim_role role_of(struct step *step)
{
    int role = sim_name_index(sim_role_names, strtok_r(step->rest, " ", &step->rest));

    assert_true(role >= 0);
    if (!step->host->instruments)
        step->host->instruments = sim_instruments_open(step->host->world, step->host->slot, 1);
    return (enum sim_role)role;
}

static struct otp_stream *connected(struct step *step, bool anew)
{
    enum sim_role role = role_of(step);
    struct otp_stream **stream = &step->host->streams[role];

    anew |= !*stream;
    if (!*stream)
        *stream = sim_instruments_stream(step->host->instruments, role, step->host->slot);
    if (!anew || (*stream)->connect(*stream, 0, NULL))
        return *stream;
    otp_buffer_add_text(step->given, "refused");
    return NULL;
}

static void step_connect(struct step *step)
{
    connected(step, true);
}

static struct otp_stream *tell(struct step *step)
{
    struct otp_stream *stream = connected(step, false);
    otp_autofree char *line = otp_format("%s\n", step->rest);

    if (!stream || stream->send(stream, line, strlen(line), 0) == OTP_BUS_OK)
        return stream;
    otp_buffer_add_text(step->given, "fault");
    return NULL;
}

static void hear(struct step *step, struct otp_stream *stream)
{
    char bytes[512];
    size_t length;
    enum otp_bus_status status =
        stream->receive(stream, bytes, sizeof(bytes), &length, OTP_MS(1000));

    if (status != OTP_BUS_OK)
        otp_buffer_add_text(step->given, status == OTP_BUS_FAULT ? "fault" : "timeout");
    length -= length > 1 && bytes[length - 1] == '\n';
    for (size_t i = 0; i < length; i++) {
        if (bytes[i] < ' ' || bytes[i] > '~')
            otp_buffer_printf(step->given, "<%02X>", (uint8_t)bytes[i]);
        else
            otp_buffer_add(step->given, &bytes[i], 1);
    }
}

static void step_tell(struct step *step)
{
    tell(step);
}

static void step_hear(struct step *step)
{
    hear(step, connected(step, false));
}

static void step_ask(struct step *step)
{
    struct otp_stream *stream = tell(step);

    if (stream)
        hear(step, stream);
}

static void step_instrument(struct step *step)
{
    enum sim_role role = role_of(step);
    json_auto_t *description = quoted_json(step->rest);
    struct otp_error error;

    if (!sim_instruments_describe(step->host->instruments, role, description, &error))
        otp_buffer_add_text(step->given, error.code);
}

static void step_fact(struct step *step)
{
    enum sim_role role = role_of(step);
    json_auto_t *truth = sim_instruments_truth(step->host->instruments, role);
    otp_autofree char *text = json_dumps(json_at(truth, step->rest), JSON_ENCODE_ANY);

    otp_buffer_add_text(step->given, text ? text : "missing");
}

static void set_relay(struct step *step, struct otp_line *relay)
{
    if (!relay->set(relay, strcmp(step->rest, "on") == 0))
        otp_buffer_add_text(step->given, "fault");
}

static void step_current(struct step *step)
{
    set_relay(step, step->fixture->current_relay);
}

static void step_cells(struct step *step)
{
    set_relay(step, step->fixture->cells_relay);
}

static int32_t read_signed(struct step *step, uint8_t reg, size_t size)
{
    struct otp_i2c *bus = step->fixture->i2c;
    uint8_t bytes[4] = {0};

    assert_int_equal(bus->transfer(bus, 0x08, &reg, 1, bytes, size), OTP_BUS_OK);

    uint32_t bits =
        bytes[0] | (uint32_t)bytes[1] << 8 | (uint32_t)bytes[2] << 16 | (uint32_t)bytes[3] << 24;
    return size == 2 ? (int16_t)bits : (int32_t)bits;
}

static void give_statistic(struct step *step, bool deviation)
{
    uint8_t reg = (uint8_t)strtoul(step->rest, NULL, 16);
    double sum = 0, squares = 0;

    for (size_t i = 0; i < MEAN_OF; i++) {
        step->fixture->clock->sleep_us(step->fixture->clock, OTP_MS(63));

        double value = read_signed(step, reg, 2);
        sum += value / MEAN_OF;
        squares += value * value / MEAN_OF;
    }
    otp_buffer_printf(step->given, "%.3f", deviation ? sqrt(fabs(squares - sum * sum)) : sum);
}

static void step_mean(struct step *step)
{
    give_statistic(step, false);
}

static void step_deviation(struct step *step)
{
    give_statistic(step, true);
}

static void step_signed(struct step *step)
{
    uint8_t reg = (uint8_t)strtoul(step->rest, &step->rest, 16);

    otp_buffer_add_integer(step->given, read_signed(step, reg, strtoul(step->rest, NULL, 10)));
}

bool play_bench_step(struct host *host, const char *verb, const char *rest,
                     struct otp_buffer *given)
{
    static const struct {
        const char *name;
        void (*run)(struct step *step);
    } verbs[] = {
        {"connect", step_connect},
        {"tell", step_tell},
        {"hear", step_hear},
        {"ask", step_ask},
        {"instrument", step_instrument},
        {"fact", step_fact},
        {"current", step_current},
        {"cells", step_cells},
        {"mean", step_mean},
        {"deviation", step_deviation},
        {"signed", step_signed},
    };
    otp_autofree char *copy = otp_strdup(rest);

    for (size_t i = 0; i < OTP_COUNT(verbs); i++) {
        if (strcmp(verbs[i].name, verb) == 0) {
            verbs[i].run(
                &(struct step){host, sim_world_fixture(host->world, host->slot), copy, given});
            return true;
        }
    }
    return false;
}

void close_streams(struct host *host)
{
    for (size_t i = 0; i < SIM_ROLE_COUNT; i++) {
        if (host->streams[i])
            host->streams[i]->close(host->streams[i]);
    }
}
