#include "lib/flow/calibration.h"

#include <math.h>

#include "lib/base/text.h"

static const char *const use_names[] = {"fit", "check", "reload"};

static json_t *report_of(const struct otp_run *run)
{
    return json_object_get(run->report, "calibration");
}

/* Thousandths keep a record short. json_real() gives NULL for what is not finite. */
static json_t *number(double value)
{
    return json_real(round(value * 1000) / 1000);
}

/* A result that is refused may not fit its field. */
static json_t *stored(const struct otp_field *field, double value)
{
    return fabs(value) < 1e15 ? otp_field_json(field, value) : NULL;
}

static bool same_members(const json_t *a, const json_t *b, const char *const *keys)
{
    for (; *keys; keys++) {
        if (!json_equal(json_object_get(a, *keys), json_object_get(b, *keys)))
            return false;
    }
    return true;
}

/* Steals `entry`. The members after it say which earlier entry it replaces. */
#define PUT(run, list, entry, ...) put(run, list, entry, (const char *const[]){__VA_ARGS__, NULL})

static void put(struct otp_run *run, const char *name, json_t *entry, const char *const *keys)
{
    json_t *list = json_object_get(report_of(run), name);

    for (size_t i = 0; i < json_array_size(list); i++) {
        if (same_members(json_array_get(list, i), entry, keys)) {
            json_array_set_new(list, i, entry);
            return;
        }
    }
    json_array_append_new(list, entry);
}

void otp_calibration_begin(struct otp_run *run, const char *source, const json_t *earlier)
{
    json_t *report = earlier ? json_deep_copy(earlier)
                             : json_pack("{s[] s[] s[] s[] sn s[]}", "values", "points", "errors",
                                         "skipped", "offset_scale", "instruments");

    json_object_set_new(report, "source", json_string(source));
    json_object_set_new(run->report, "calibration", report);
}

void otp_calibration_note_value(struct otp_run *run, const struct otp_field *field, double before,
                                double after, double min, double max)
{
    PUT(run, "values",
        json_pack("{ss so? so? so? so?}", "field", field->key, "before", stored(field, before),
                  "after", stored(field, after), "min", stored(field, min), "max",
                  stored(field, max)),
        "field");
}

void otp_calibration_note_point(struct otp_run *run, const struct otp_point *point)
{
    PUT(run, "points",
        json_pack("{ss ss ss so? so? so? so? so? so?}", "input", point->input, "use",
                  use_names[point->use], "unit", point->unit, "set", number(point->set),
                  "reference", number(point->reference), "counts", number(point->counts), "before",
                  number(point->before), "reading", number(point->reading), "limit",
                  number(point->limit)),
        "input", "use", "set");
}

void otp_calibration_note_skipped(struct otp_run *run, const char *part, const char *reason)
{
    PUT(run, "skipped", json_pack("{ss ss}", "part", part, "reason", reason), "part");
}

void otp_calibration_note_scale(struct otp_run *run, unsigned scale)
{
    json_object_set_new(report_of(run), "offset_scale", json_integer(scale));
}

void otp_calibration_note_instruments(struct otp_run *run, json_t *instruments)
{
    for (size_t i = 0; i < json_array_size(instruments); i++)
        PUT(run, "instruments", json_incref(json_array_get(instruments, i)), "name", "identity",
            "roles");
    json_decref(instruments);
}

static double error_of(const struct otp_point *point)
{
    return point->reading - point->reference;
}

const struct otp_point *otp_calibration_note_check(struct otp_run *run, const char *part,
                                                   const struct otp_point *points, size_t count)
{
    const struct otp_point *worst = points;
    double before = NAN;

    for (const struct otp_point *point = points; point < points + count; point++) {
        otp_calibration_note_point(run, point);
        if (fabs(error_of(point)) > fabs(error_of(worst)))
            worst = point;
        if (isnan(before) || fabs(point->before - point->reference) > fabs(before))
            before = point->before - point->reference;
    }
    PUT(run, "errors",
        json_pack("{ss ss ss ss so? so? so?}", "part", part, "use", use_names[worst->use], "input",
                  worst->input, "unit", worst->unit, "before", number(before), "after",
                  number(error_of(worst)), "limit", number(worst->limit)),
        "part", "use");

    otp_autofree char *name = otp_format("%s_error", part);
    double limit = round(worst->limit * 1000) / 1000;
    return otp_run_measure(run, name, round(error_of(worst) * 1000) / 1000, worst->unit, -limit,
                           limit)
               ? NULL
               : worst;
}

double otp_calibration_value(const json_t *calibration, const struct otp_field *field)
{
    const json_t *entry;
    size_t i;

    json_array_foreach (json_object_get(calibration, "values"), i, entry) {
        const json_t *value = json_object_get(entry, "after");
        if (otp_text_equal(otp_json_text(entry, "field"), field->key) && json_is_number(value))
            return json_number_value(value);
    }
    return NAN;
}
