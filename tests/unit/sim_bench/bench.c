#include "tests/unit/sim_bench/bench.h"

#include <stdlib.h>

#include "lib/base/buffer.h"
#include "lib/sim/bits.h"

static uint64_t bit_of(const char *const *names, const char *name)
{
    int index = sim_name_index(names, name);

    return index < 0 ? 0 : sim_bit((unsigned)index);
}

void bench_configure(struct bench *bench, const char *names)
{
    otp_autofree char *copy = otp_strdup(names);
    uint64_t faults = 0, behaviours = 0;
    char *rest = NULL;

    for (char *name = strtok_r(copy, " ", &rest); name; name = strtok_r(NULL, " ", &rest)) {
        uint64_t fault = bit_of(bench->model->faults, name);
        uint64_t behaviour = bit_of(bench->model->behaviours, name);
        if (!fault && !behaviour)
            fail_msg("the model has no \"%s\"", name);
        faults |= fault;
        behaviours |= behaviour;
    }
    bench->model->configure(bench->state, faults, behaviours);
}

void bench_open(struct bench *bench, const struct sim_model *model, const char *description,
                uint64_t seed, const char *names)
{
    json_auto_t *parsed = json_loads(description, 0, NULL);

    *bench = (struct bench){.model = model};
    assert_true(model->create(bench->state, parsed, seed, NULL));
    bench_configure(bench, names);
    model->supply(bench->state, 0, SIM_SUPPLY_PROGRAMMING);
}

void bench_cycle_power(struct bench *bench)
{
    bench->model->supply(bench->state, bench->now_us, SIM_SUPPLY_OFF);
    bench->now_us += OTP_MS(OTP_DEFAULT_POWER_OFF_MS);
    bench->model->supply(bench->state, bench->now_us, SIM_SUPPLY_PROGRAMMING);
}

json_t *json_at(json_t *value, const char *path)
{
    otp_autofree char *copy = otp_strdup(path);
    char *rest = NULL;

    for (char *step = strtok_r(copy, "/", &rest); step; step = strtok_r(NULL, "/", &rest))
        value = json_is_array(value) ? json_array_get(value, strtoul(step, NULL, 10))
                                     : json_object_get(value, step);
    return value;
}

static json_t *truth_at(struct bench *bench, const char *path)
{
    json_auto_t *truth = bench->model->truth(bench->state, bench->now_us, false);

    return json_incref(json_at(truth, path));
}

json_int_t bench_number(struct bench *bench, const char *path)
{
    json_auto_t *value = truth_at(bench, path);

    assert_true(json_is_integer(value));
    return json_integer_value(value);
}

void assert_truth(struct bench *bench, const char *path, const char *json)
{
    json_auto_t *value = truth_at(bench, path);
    otp_autofree char *text = json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY);

    assert_string_equal(text ? text : "missing", json);
}

size_t parse_hex(const char *text, uint8_t *bytes, size_t capacity)
{
    size_t length = 0;

    for (char *end = NULL; *text; text = end) {
        assert_true(length < capacity);
        bytes[length++] = (uint8_t)strtoul(text, &end, 16);
    }
    return length;
}

void assert_hex(const uint8_t *bytes, size_t length, const char *expected)
{
    otp_auto_buffer text = {0};

    for (size_t i = 0; i < length; i++)
        otp_buffer_printf(&text, "%s%02X", i ? " " : "", bytes[i]);
    assert_string_equal(length ? text.data : "", expected);
}
