#include "tests/unit/bq769x2/pack.h"

#include "lib/base/text.h"
#include "lib/flow/trace.h"

int pack_setup(void **state)
{
    line_setup(state);
    pack_recipe(*state, WITH_SERIAL "}");
    line_board(*state, "{}");
    return 0;
}

void check_burns(struct line *line, enum otp_mode mode, const char *code, unsigned burns,
                 const char *file, int source_line)
{
    double earlier = json_number_value(json_at(line->truth, "burn_commands"));

    check_code(line, line_run(line, mode), code, file, source_line);
    assert_int_equal(number_at(line->result.report, "burns"), burns);
    assert_int_equal(number_at(line->truth, "burn_commands") - earlier, burns);
    assert_board(line, "destroyed", "false");
    if (line->result.cause->verdict == OTP_VERDICT_PASS && mode != OTP_MODE_DRY_RUN)
        assert_true(holds_unit(line));
}

bool holds_unit(const struct line *line)
{
    const struct otp_part *part = line->import.recipe->part;
    struct otp_unit *unit =
        otp_unit_new(line->import.recipe, line->import.keys, &line->request, NULL);
    json_auto_t *data = otp_json_hex(unit->data, sizeof(unit->data));
    bool holds = !unit->has_data || json_equal(data, json_at(line->truth, "manu_data"));

    for (size_t i = 0; i < part->field_count; i++) {
        const json_t *value = json_object_get(json_at(line->truth, "otp"), part->fields[i].key);
        if (unit->settings[i].set && unit->settings[i].value != json_number_value(value))
            holds = false;
    }
    otp_unit_free(unit);
    return holds;
}

double number_at(const json_t *json, const char *path)
{
    const json_t *value = json_at(json, path);

    if (!json_is_number(value))
        fail_msg("there is no number at %s", path);
    return json_number_value(value);
}

size_t count_transfers(const struct line *line, const char *note)
{
    json_auto_t *transfers = otp_trace_json(line->result.trace.data, line->result.trace.length);
    const json_t *transfer;
    size_t i, count = 0;

    json_array_foreach (transfers, i, transfer)
        count += strncmp(otp_json_text(transfer, "note"), note, strlen(note)) == 0;
    return count;
}

int last_transfer(const struct line *line, const char *note)
{
    json_auto_t *transfers = otp_trace_json(line->result.trace.data, line->result.trace.length);
    size_t i = json_array_size(transfers);

    while (i-- > 0) {
        if (otp_text_equal(otp_json_text(json_array_get(transfers, i), "note"), note))
            return (int)i;
    }
    fail_msg("no transfer was \"%s\"", note);
    return -1;
}
