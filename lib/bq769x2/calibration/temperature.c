/* The offsets of the die's sensor and of the thermistors (SLUUBY2B 4.13). */
#include <math.h>

#include "lib/bq769x2/calibration/steps.h"

#define SAMPLES 4
#define BAND    6 /* in 0.1 K */
#define STEP_K  0.1

#define ROOM_MIN_CELSIUS 0
#define ROOM_MAX_CELSIUS 50

struct sensors {
    size_t count;
    unsigned numbers[BQ769X2_SENSORS];
    struct bq769x2_reading reading;
};

static const struct bq769x2_rule *rule_of(const struct bq769x2_flow *flow)
{
    return &flow->calibration.plan.rules[BQ769X2_TEMPERATURE];
}

static void list_sensors(const struct bq769x2_flow *flow, struct sensors *sensors)
{
    *sensors = (struct sensors){
        .reading = {.samples = SAMPLES,
                    .period_us = BQ769X2_SCAN_US,
                    .references = {{OTP_THERMOMETER, 0, NAN, rule_of(flow)->error, 0}},
                    .reference_count = 1},
    };
    for (unsigned number = 0; number < BQ769X2_SENSORS; number++) {
        if (!(rule_of(flow)->inputs >> number & 1))
            continue;
        sensors->reading.signals[sensors->count] =
            (struct bq769x2_signal){0, (uint8_t)(BQ769X2_DIE_TEMPERATURE + 2 * number), 2, BAND, 0};
        sensors->numbers[sensors->count++] = number;
    }
    sensors->reading.signal_count = sensors->count;
}

static double celsius_of(const struct sensors *sensors, size_t i)
{
    return (sensors->reading.signals[i].mean - BQ769X2_ZERO_CELSIUS) / 10;
}

/* A thermometer that shows no room's temperature is believed only if the chip agrees with it. */
static bool read_sensors(struct bq769x2_flow *flow, struct sensors *sensors)
{
    if (!bq769x2_take_reading(flow, &sensors->reading))
        return false;

    double reference = sensors->reading.references[0].value;
    return (reference >= ROOM_MIN_CELSIUS && reference <= ROOM_MAX_CELSIUS) ||
           fabs(reference - celsius_of(sensors, 0)) <= rule_of(flow)->offset ||
           otp_run_fail(flow->run, &otp_cause_instrument_failed,
                        "The thermometer reads %.1f °C, and the chip %.1f °C. Check the probe and "
                        "its leads.",
                        reference, celsius_of(sensors, 0));
}

static uint16_t offset_address(const struct sensors *sensors, size_t i)
{
    return (uint16_t)(BQ769X2_INTERNAL_TEMP_OFFSET + sensors->numbers[i]);
}

/* `offset` is the one that was in force. */
static struct otp_point point_of(const struct bq769x2_flow *flow, const struct sensors *sensors,
                                 size_t i, enum otp_point_use use, double offset)
{
    const struct otp_reference *reference = &sensors->reading.references[0];
    double celsius = celsius_of(sensors, i);
    double nominal = bq769x2_image_value_at(&flow->wanted, offset_address(sensors, i));

    return (struct otp_point){
        .input = bq769x2_sensor_names[sensors->numbers[i]],
        .unit = "°C",
        .use = use,
        .set = NAN,
        .reference = reference->value,
        .counts = NAN,
        .before = celsius + (nominal - offset) / 10,
        .reading = use == OTP_POINT_FIT ? NAN : celsius,
        .limit = use == OTP_POINT_FIT ? NAN : bq769x2_allowed_error(flow, use, reference, STEP_K),
    };
}

/* A sensor keeps the recipe's offset unless the thermometer can show that to be wrong. */
static bool fit(struct bq769x2_flow *flow, struct sensors *sensors)
{
    double most = rule_of(flow)->offset * 10;

    if (!read_sensors(flow, sensors))
        return false;
    for (size_t i = 0; i < sensors->count; i++) {
        const struct otp_point point = point_of(flow, sensors, i, OTP_POINT_FIT, 0);
        double before = bq769x2_image_value_at(&flow->wanted, offset_address(sensors, i));
        double after =
            bq769x2_temperature_offset(sensors->reading.signals[i].mean, point.reference);

        if (bq769x2_is_no_better(flow, OTP_THERMOMETER, point.reference,
                                 fabs(point.before - point.reference), STEP_K / 2))
            after = before;
        otp_calibration_note_point(flow->run, &point);
        if (!bq769x2_keep_result(flow, (struct bq769x2_result){offset_address(sensors, i), before,
                                                               after, -most, most}))
            return false;
    }
    return true;
}

static bool check(struct bq769x2_flow *flow, struct sensors *sensors, enum otp_point_use use)
{
    struct otp_point points[BQ769X2_SENSORS];

    if (!read_sensors(flow, sensors))
        return false;
    for (size_t i = 0; i < sensors->count; i++)
        points[i] =
            point_of(flow, sensors, i, use,
                     bq769x2_image_value_at(&flow->calibration.values, offset_address(sensors, i)));
    return bq769x2_judge_points(flow, BQ769X2_TEMPERATURE, points, sensors->count, STEP_K);
}

/* The recipe's curves and the pins of these sensors, with no offsets. */
static struct bq769x2_image image_to_fit(const struct bq769x2_flow *flow)
{
    struct bq769x2_image image = flow->calibration.ram;

    otp_part_each_field (field, image.part) {
        unsigned number = (unsigned)(field->address - BQ769X2_CFETOFF_PIN_CONFIG + 1);

        if ((field->address >= BQ769X2_TEMPERATURE_MODELS &&
             field->address < BQ769X2_TEMPERATURE_MODELS_END) ||
            (number > 0 && number < BQ769X2_SENSORS && rule_of(flow)->inputs >> number & 1))
            bq769x2_image_copy_field(&image, &flow->wanted, field);
    }
    return image;
}

/* A fixture has one temperature, so the check is a second reading and not a second point. */
bool bq769x2_calibrate_temperature(struct bq769x2_flow *flow)
{
    struct bq769x2_image image = image_to_fit(flow);
    struct sensors sensors;

    list_sensors(flow, &sensors);
    if (!bq769x2_begin_stimulus(flow, 1U << BQ769X2_TEMPERATURE) ||
        (!flow->calibration.is_earlier && !(bq769x2_load_ram(flow, &image) && fit(flow, &sensors))))
        return false;
    bq769x2_put_values(flow, 1U << BQ769X2_TEMPERATURE, &image);
    return bq769x2_load_ram(flow, &image) && check(flow, &sensors, OTP_POINT_CHECK);
}

bool bq769x2_recheck_temperature(struct bq769x2_flow *flow)
{
    struct sensors sensors;

    list_sensors(flow, &sensors);
    return bq769x2_begin_stimulus(flow, 1U << BQ769X2_TEMPERATURE) &&
           check(flow, &sensors, OTP_POINT_RELOAD);
}
