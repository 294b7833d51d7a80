#include "tools/otpctl/recipe_output.h"

#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "tools/otpctl/remote.h"

json_t *ctl_circuit_query(const struct ctl_args *args)
{
    json_t *query = json_object();

    ctl_copy_options(args, query, "sense-mohm", "thermistor-ohms", "thermistor-beta", "pullup-ohms",
                     NULL);
    return query;
}

static const char *kind_of_keys(const char *kind)
{
    return otp_text_equal(kind, "default") ? "TI's defaults" : kind;
}

/* {"rows"}: one for each item of each rule. */
static json_t *rule_rows(const json_t *diff)
{
    json_t *rows = json_array(), *rule, *item;
    size_t i, k;

    json_array_foreach (json_object_get(diff, "rules"), i, rule) {
        json_array_foreach (json_object_get(rule, "items"), k, item) {
            json_t *row = json_copy(item);

            json_object_set(row, "member", json_object_get(rule, "member"));
            json_array_append_new(rows, row);
        }
    }
    return json_pack("{so}", "rows", rows);
}

void ctl_print_rule_changes(const json_t *diff)
{
    static const struct ctl_column columns[] = {
        {"MEMBER", "member"}, {"ITEM", "item"}, {"FROM", "before"}, {"TO", "after"}, {0}};
    json_auto_t *table = rule_rows(diff);
    json_t *rows = json_object_get(table, "rows"), *rule;
    size_t i;

    json_array_foreach (json_object_get(diff, "rules"), i, rule) {
        const json_t *changed = json_object_get(rule, "changed");

        if (changed)
            json_array_append_new(rows,
                                  json_pack("{ss ss ss ss}", "member", "keys", "item",
                                            json_is_true(changed) ? "changed" : "not compared",
                                            "before", kind_of_keys(otp_json_text(rule, "before")),
                                            "after", kind_of_keys(otp_json_text(rule, "after"))));
    }
    ctl_print_section(table, "rows", columns);
}

void ctl_print_rules(const json_t *diff)
{
    static const struct ctl_column columns[] = {
        {"MEMBER", "member"}, {"ITEM", "item"}, {"VALUE", "after"}, {0}};
    json_auto_t *table = rule_rows(diff);
    const char *keys = otp_json_text(diff, "keys");

    if (keys && strcmp(keys, "none") != 0)
        json_array_append_new(json_object_get(table, "rows"),
                              json_pack("{ss ss}", "member", "keys", "after", kind_of_keys(keys)));
    ctl_print_section(table, "rows", columns);
}

/* A code is English words, joined by '_'. Those in TI's names, between capitals, stay. */
static void add_words(struct otp_buffer *text, const char *code)
{
    for (const char *c = code; c && *c; c++) {
        bool is_in_name = c > code && c[-1] >= 'A' && c[-1] <= 'Z' && c[1] >= 'A' && c[1] <= 'Z';

        otp_buffer_add(text, *c == '_' && !is_in_name ? " " : c, 1);
    }
}

/* Of a code, or of a list of codes or terms. */
static json_t *in_words(const json_t *value)
{
    otp_auto_buffer text = {0};
    json_t *part;
    size_t i;

    add_words(&text, json_string_value(value));
    json_array_foreach (value, i, part) {
        const char *word =
            json_is_string(part) ? json_string_value(part) : otp_json_text(part, "word");
        const char *shown = otp_json_text(part, "shown");

        otp_buffer_add_text(&text, i ? ", " : "");
        add_words(&text, word);
        if (shown)
            otp_buffer_printf(&text, "%s%s", word ? " " : "", shown);
    }
    return json_string(text.data ? text.data : "");
}

static void print_group(const json_t *sheet, const char *group, const char *heading)
{
    const struct ctl_column columns[] = {
        {heading, "name"},     {"AGAINST", "title"},
        {"STATE", "state"},    {"TRIPS AT", "threshold"},
        {"DELAY", "delay"},    {"RECOVERS", "recovery"},
        {"ACTION", "actions"}, {0},
    };
    json_auto_t *table = json_pack("{s[]}", "rows");
    json_t *protection, *value;
    const char *name;
    size_t i;

    json_array_foreach (json_object_get(sheet, "protections"), i, protection) {
        if (!otp_text_equal(otp_json_text(protection, "group"), group))
            continue;

        json_t *row = json_object();
        json_object_foreach (protection, name, value)
            json_object_set_new(row, name, in_words(value));
        if (json_array_size(json_object_get(protection, "actions")) == 0)
            json_object_set_new(row, "actions", json_string("only sets a flag"));
        if (otp_text_equal(otp_json_text(protection, "state"), "off"))
            json_object_update_new(
                row, json_pack("{sn sn sn sn}", "threshold", "delay", "recovery", "actions"));
        json_array_append_new(json_object_get(table, "rows"), row);
    }
    ctl_print_section(table, "rows", columns);
}

static void print_component(const json_t *sheet, const char *name, const char *heading)
{
    const json_t *component = json_object_get(sheet, name);
    const char *source = otp_json_text(component, "source");

    if (otp_text_equal(source, "recipe"))
        source = "from the recipe";
    else if (otp_text_equal(source, "chip"))
        source = "in the chip";
    if (source)
        ctl_print("%s: %s, %s", heading, otp_json_text(component, "shown"), source);
}

void ctl_print_protections(const json_t *sheet)
{
    static const struct ctl_column voltages[] = {
        {"CELL VOLTS", "min"}, {"TO", "max"}, {"NAME", "name"}, {"POINT", "point"}, {0}};
    static const struct ctl_column unit_fields[] = {
        {"SET BY A JOB", "field"}, {"RANGE", "shown"}, {0}};
    json_t *note;
    size_t i;

    ctl_print("Cells: %lld", json_integer_value(json_object_get(sheet, "cells")));
    print_component(sheet, "sense", "Sense resistor");
    print_component(sheet, "thermistor", "Thermistor");
    print_component(sheet, "pullup", "Pull-up");
    json_array_foreach (json_object_get(sheet, "notes"), i, note)
        ctl_print("Note: %s", otp_json_text(note, "message"));
    print_group(sheet, "protections", "PROTECTION");
    print_group(sheet, "faults", "FAULT");
    print_group(sheet, "latches", "LATCH");
    print_group(sheet, "permanent_fails", "PERMANENT");
    print_group(sheet, "shutdowns", "SHUTDOWN");
    ctl_print_section(sheet, "cell_voltages", voltages);
    ctl_print_section(sheet, "unit_fields", unit_fields);
}
