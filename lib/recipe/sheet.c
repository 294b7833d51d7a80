#include "lib/recipe/sheet.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/number.h"
#include "lib/recipe/own_part.h"

#define LONGEST_SHOWN_MS 9999.5 /* a longer time is shown in seconds */

/* All the amounts that a board may get. Both ends are NAN if there is none. */
struct span {
    double low, high;
    char unit[16];
    bool may_be_zero, is_set_by_job;
};

struct otp_sheet {
    struct otp_values values;
    struct otp_circuit circuit;
    struct span sense; /* in mΩ */
    struct span gain;  /* the resistor that the chip's readings of current take for granted */
    json_t *json;

    /* Of the next row. */
    json_t *actions;
    bool job_decides, lacks_field;
};

static const struct span nothing = {.low = NAN, .high = NAN};

const struct otp_values *otp_sheet_values(const struct otp_sheet *sheet)
{
    return &sheet->values;
}

static void append(struct otp_sheet *sheet, const char *list, json_t *entry)
{
    json_array_append_new(json_object_get(sheet->json, list), entry);
}

void otp_sheet_note(struct otp_sheet *sheet, const char *code, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    append(sheet, "notes",
           json_pack("{ss so}", "code", code, "message", json_vsprintf(format, arguments)));
    va_end(arguments);
}

void otp_sheet_set_cells(struct otp_sheet *sheet, unsigned cells)
{
    json_object_set_new(sheet->json, "cells", json_integer(cells));
}

bool otp_sheet_any(struct otp_sheet *sheet, const char *key, unsigned mask)
{
    const struct otp_field *field = otp_part_field(sheet->values.part, key);
    struct otp_allowed allowed = {0};
    size_t set = 0;

    if (field)
        allowed = otp_values_allowed(&sheet->values, field);
    for (size_t i = 0; i < allowed.count; i++)
        set += ((unsigned)(long long)allowed.value[i] & mask) != 0;
    sheet->lacks_field |= !field;
    sheet->job_decides |= set > 0 && set < allowed.count;
    return set > 0;
}

/* The reference part names the bits, as a recipe's own table need not. */
bool otp_sheet_flag(struct otp_sheet *sheet, const char *prefix, const char *name)
{
    const struct otp_part *reference = otp_reference_part(sheet->values.part->family);

    otp_part_each_field (field, reference) {
        unsigned mask = otp_starts_with(field->key, prefix) ? otp_field_mask(field, name) : 0;

        if (mask)
            return otp_sheet_any(sheet, field->key, mask);
    }
    return false;
}

void otp_sheet_act(struct otp_sheet *sheet, const char *word, bool applies)
{
    if (applies)
        json_array_append_new(sheet->actions, json_string(word));
}

void otp_sheet_open_fets(struct otp_sheet *sheet, const char *name, const char *charge,
                         const char *discharge)
{
    static const char *const words[] = {NULL, "opens_CHG", "opens_DSG", "opens_both"};
    size_t fets = otp_sheet_flag(sheet, charge, name) + 2U * otp_sheet_flag(sheet, discharge, name);

    otp_sheet_act(sheet, words[fets], fets > 0);
    otp_sheet_act(sheet, "once_FET_EN_is_set", fets > 0 && !otp_sheet_flag(sheet, "", "FET_EN"));
}

static struct span span_between(double one, double other, const char *unit)
{
    struct span span = {.low = fmin(one, other), .high = fmax(one, other)};

    snprintf(span.unit, sizeof(span.unit), "%s", unit);
    return span;
}

static struct span in_base_unit(struct span span)
{
    static const struct {
        const char *from, *to;
        double factor;
    } units[] = {
        {"mV", "V", 1e-3},      {"mA", "A", 1e-3},  {"µs", "ms", 1e-3},     {"s", "ms", 1e3},
        {"Seconds", "ms", 1e3}, {"min", "ms", 6e4}, {"Minutes", "ms", 6e4}, {"h", "ms", 3.6e6},
    };

    for (size_t i = 0; i < OTP_COUNT(units); i++) {
        if (strcmp(span.unit, units[i].from) == 0)
            return span_between(span.low * units[i].factor, span.high * units[i].factor,
                                units[i].to);
    }
    return span;
}

/* A field's values may be in several units, as with a list of times. */
static struct span span_of(const struct otp_sheet *sheet, const struct otp_term *term)
{
    const struct otp_field *field =
        term->key ? otp_part_field(sheet->values.part, term->key) : NULL;
    struct otp_allowed allowed = {0};
    struct span span = nothing;
    bool may_be_zero = false;

    if (field)
        allowed = otp_values_allowed(&sheet->values, field);
    for (size_t i = 0; i < allowed.count; i++) {
        const struct otp_value value = {field, allowed.value[i], &sheet->values};
        struct otp_amount amount = (term->read ? term->read : otp_value_amount)(&value);
        struct span one = in_base_unit(span_between(amount.number, amount.number, amount.unit));

        if (term->zero && (value.stored == 0 || isnan(amount.number)))
            may_be_zero = true;
        else if (!isnan(amount.number))
            span = span_between(fmin(span.low, one.low), fmax(span.high, one.high), one.unit);
    }
    span.may_be_zero = may_be_zero;
    span.is_set_by_job = allowed.is_set_by_job;
    return span;
}

static struct span times(struct span span, double low, double high, const char *unit)
{
    return span_between(fmin(span.low * low, span.low * high),
                        fmax(span.high * low, span.high * high), unit);
}

static struct span in_celsius(const struct otp_sheet *sheet, struct span span)
{
    if (strcmp(span.unit, "%") == 0)
        span = span_between(otp_divider_ohms(sheet->circuit.pullup_ohms, span.low / 100),
                            otp_divider_ohms(sheet->circuit.pullup_ohms, span.high / 100), "Ω");

    double hot = otp_thermistor_celsius(&sheet->circuit, span.low);
    double cold = otp_thermistor_celsius(&sheet->circuit, span.high);
    return isnan(hot + cold) ? nothing : span_between(round(cold) + 0.0, round(hot) + 0.0, "°C");
}

/* What the board's components make of the chip's own amount. `nothing` if they play no part. */
static struct span on_board(const struct otp_sheet *sheet, const struct otp_term *term,
                            struct span span)
{
    double given = sheet->circuit.sense_mohm;

    if (term->form == OTP_TERM_SENSED && strcmp(span.unit, "mV") == 0)
        return times(span, 1 / sheet->sense.high, 1 / sheet->sense.low, "A");
    if (strcmp(span.unit, "A") == 0 && given > 0)
        return times(span, sheet->gain.low / given, sheet->gain.high / given, "A");
    if (sheet->circuit.pullup_ohms > 0 &&
        (strcmp(span.unit, "Ω") == 0 || strcmp(span.unit, "%") == 0))
        return in_celsius(sheet, span);
    return nothing;
}

/* The amount as the chip has it. A hysteresis becomes the level that it gives. */
static struct span in_chip(const struct otp_sheet *sheet, const struct otp_protection *row,
                           const struct otp_term *term, struct span span)
{
    struct span base = span_of(sheet, &row->threshold[0]);

    if (term->form == OTP_TERM_BELOW)
        return span_between(base.low - span.high, base.high - span.low, span.unit);
    if (term->form == OTP_TERM_ABOVE)
        return span_between(base.low + span.low, base.high + span.high, span.unit);
    if (term->form == OTP_TERM_SENSED && strcmp(span.unit, "V") == 0)
        return times(span, 1e3, 1e3, "mV");
    return span;
}

static double rounded(double number, int digits)
{
    double near;

    return otp_decimal_parse(otp_decimal_digits(number, digits).text, &near) ? near : number;
}

static void add_span(struct otp_buffer *text, struct span span)
{
    if (strcmp(span.unit, "ms") == 0 && span.high > LONGEST_SHOWN_MS)
        span = times(span, 1e-3, 1e-3, "s");

    int digits = strcmp(span.unit, "A") == 0 ? 4 : 5;
    double low = rounded(span.low, digits), high = rounded(span.high, digits);

    otp_buffer_add_text(text, otp_decimal(low).text);
    if (high != low)
        otp_buffer_printf(text, " … %s", otp_decimal(high).text);
    otp_buffer_printf(text, "%s%s", *span.unit ? " " : "", span.unit);
}

static json_t *word_json(const char *word)
{
    return json_pack("{ss sn sn sn sn}", "word", word, "shown", "min", "max", "unit");
}

/* Such as "≥ 20 A (10 mV)": on the board, and beside it as the chip has it. */
static json_t *amount_json(const struct otp_sheet *sheet, const struct otp_term *term,
                           struct span exact)
{
    struct span real = on_board(sheet, term, exact);
    bool has_both = !isnan(real.low) && (strcmp(real.unit, exact.unit) != 0 ||
                                         rounded(real.low, 4) != rounded(exact.low, 4) ||
                                         rounded(real.high, 4) != rounded(exact.high, 4));
    otp_auto_buffer text = {0};

    if (!has_both)
        real = exact;
    if (term->sign)
        otp_buffer_printf(&text, "%s ", term->sign);
    add_span(&text, real);
    if (has_both) {
        otp_buffer_add_text(&text, " (");
        add_span(&text, exact);
        otp_buffer_add_text(&text, ")");
    }
    return json_pack("{ss? ss sf sf ss}", "word", term->word, "shown", text.data, "min",
                     rounded(real.low, 6), "max", rounded(real.high, 6), "unit", real.unit);
}

static void add_term(const struct otp_sheet *sheet, const struct otp_protection *row,
                     const struct otp_term *term, json_t *terms)
{
    struct span span = span_of(sheet, term), exact = in_chip(sheet, row, term, span);
    bool has_amount = isfinite(exact.low) && isfinite(exact.high);

    if (has_amount)
        json_array_append_new(terms, amount_json(sheet, term, exact));
    if (has_amount && span.may_be_zero)
        json_array_append_new(terms, word_json("or"));
    if (span.may_be_zero)
        json_array_append_new(terms, word_json(term->zero));
    else if (!has_amount)
        json_array_append_new(terms, word_json(term->key ? "not_known" : term->word));
}

static json_t *terms_json(struct otp_sheet *sheet, const struct otp_protection *row,
                          const struct otp_term *list)
{
    json_t *terms = json_array();

    for (const struct otp_term *term = list; term < list + OTP_TERM_LIMIT; term++) {
        if ((term->key || term->word) && (!term->flag || otp_sheet_flag(sheet, "", term->flag)))
            add_term(sheet, row, term, terms);
    }
    return terms;
}

/* Keeps the list in rising order. */
static void add_cell_voltage(struct otp_sheet *sheet, const json_t *row, const char *point)
{
    const json_t *term = json_array_get(json_object_get(row, point), 0);
    json_t *list = json_object_get(sheet->json, "cell_voltages");
    json_t *min = json_object_get(term, "min");
    size_t place = 0;

    if (!otp_text_equal(otp_json_text(term, "unit"), "V"))
        return;
    while (place < json_array_size(list) &&
           json_real_value(json_object_get(json_array_get(list, place), "min")) <=
               json_real_value(min))
        place++;
    json_array_insert_new(list, place,
                          json_pack("{sO sO ss sO sO}", "name", json_object_get(row, "name"),
                                    "group", json_object_get(row, "group"), "point", point, "min",
                                    min, "max", json_object_get(term, "max")));
}

static const char *state_name(const struct otp_sheet *sheet, enum otp_protection_state state)
{
    static const char *const names[] = {
        [OTP_PROTECTION_OFF] = "off",
        [OTP_PROTECTION_ON] = "on",
        [OTP_PROTECTION_NO_SENSOR] = "no_sensor",
    };

    if (sheet->lacks_field)
        return "not_known";
    return sheet->job_decides && state != OTP_PROTECTION_OFF ? "set_by_job" : names[state];
}

void otp_sheet_add(struct otp_sheet *sheet, const char *group,
                   const struct otp_protection *protection, enum otp_protection_state state)
{
    json_t *row =
        json_pack("{ss ss ss ss so}", "name", protection->name, "title", protection->title, "group",
                  group, "state", state_name(sheet, state), "actions", sheet->actions);

    json_object_set_new(row, "threshold", terms_json(sheet, protection, protection->threshold));
    json_object_set_new(row, "delay", terms_json(sheet, protection, protection->delay));
    json_object_set_new(row, "recovery", terms_json(sheet, protection, protection->recovery));
    if (protection->is_cell_voltage && state == OTP_PROTECTION_ON) {
        add_cell_voltage(sheet, row, "threshold");
        add_cell_voltage(sheet, row, "recovery");
    }
    append(sheet, "protections", row);
    sheet->actions = json_array();
    sheet->job_decides = sheet->lacks_field = false;
}

void otp_sheet_add_shutdowns(struct otp_sheet *sheet, const struct otp_protection *shutdowns,
                             size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct otp_protection shutdown = shutdowns[i];
        const struct otp_term *level = &shutdowns[i].threshold[0];
        bool is_on = level->key ? otp_sheet_any(sheet, level->key, ~0U)
                                : otp_sheet_flag(sheet, "", level->flag);

        shutdown.name = "SHUTDOWN";
        shutdown.threshold[0].zero = "off";
        shutdown.recovery[0].word = "by_waking";
        otp_sheet_act(sheet, "shuts_down", true);
        otp_sheet_add(sheet, "shutdowns", &shutdown,
                      is_on ? OTP_PROTECTION_ON : OTP_PROTECTION_OFF);
    }
}

void otp_sheet_use_sense(struct otp_sheet *sheet, const char *gain_key)
{
    const char *source = NULL;
    otp_auto_buffer text = {0};

    sheet->gain = span_of(sheet, &(struct otp_term){.key = gain_key});
    if (sheet->circuit.sense_mohm > 0) {
        source = "given";
        sheet->sense = span_between(sheet->circuit.sense_mohm, sheet->circuit.sense_mohm, "mΩ");
    } else if (sheet->gain.low > 0 &&
               (sheet->gain.is_set_by_job || json_object_get(sheet->values.settings, gain_key))) {
        source = "recipe";
        sheet->sense = sheet->gain;
    }
    if (source)
        add_span(&text, sheet->sense);
    else
        otp_sheet_note(sheet, "sense_unknown",
                       "The recipe does not say which sense resistor the board has. Give it, to "
                       "see the thresholds in mV as amperes.");
    json_object_set_new(sheet->json, "sense",
                        json_pack("{ss? ss?}", "source", source, "shown", text.data));
}

void otp_sheet_use_thermistor(struct otp_sheet *sheet, double pullup_ohms, bool is_in_chip)
{
    struct otp_circuit *circuit = &sheet->circuit;
    const char *pullup_source = circuit->pullup_ohms > 0 ? "given" : "assumed";
    bool is_given = circuit->thermistor_ohms > 0;

    if (is_in_chip || circuit->pullup_ohms == 0)
        circuit->pullup_ohms = pullup_ohms;

    json_t *shown = is_given
                        ? json_sprintf("%s Ω, B = %s K", otp_decimal(circuit->thermistor_ohms).text,
                                       otp_decimal(circuit->thermistor_beta).text)
                        : json_string(OTP_USUAL_THERMISTOR " (10000 Ω, B = 3435 K)");
    json_object_set_new(
        sheet->json, "thermistor",
        json_pack("{ss so}", "source", is_given ? "given" : "assumed", "shown", shown));
    json_object_set_new(sheet->json, "pullup",
                        json_pack("{ss so}", "source", is_in_chip ? "chip" : pullup_source, "shown",
                                  json_sprintf("%s Ω", otp_decimal(circuit->pullup_ohms).text)));
}

static void list_job_fields(struct otp_sheet *sheet)
{
    otp_part_each_field (field, sheet->values.part) {
        if (json_object_get(sheet->values.recipe->unit_fields, field->key))
            append(sheet, "unit_fields",
                   json_pack("{ss so}", "field", field->key, "shown",
                             otp_values_shown(&sheet->values, field)));
    }
}

json_t *otp_sheet_make(const struct otp_recipe *recipe, const struct otp_circuit *circuit)
{
    json_auto_t *document = otp_recipe_document(recipe);
    const struct otp_part *part = recipe->part;
    struct otp_sheet sheet = {
        .values = {part, json_object_get(document, "settings"), recipe},
        .circuit = *circuit,
        .sense = nothing,
        .gain = nothing,
        .json = json_pack("{ss si sn sn sn s[] s[] s[] s[]}", "part", part->name, "cells",
                          part->cells, "sense", "thermistor", "pullup", "protections",
                          "cell_voltages", "unit_fields", "notes"),
        .actions = json_array(),
    };

    if (recipe->own_part)
        otp_sheet_note(&sheet, "unconfirmed_part",
                       "The station has no confirmed table for this part. The units are from the "
                       "recipe's file, and the meanings from the manual of the %s.",
                       otp_reference_part(part->family)->name);
    if (part->family->list_protections)
        part->family->list_protections(&sheet);
    list_job_fields(&sheet);
    json_decref(sheet.actions);
    return sheet.json;
}
