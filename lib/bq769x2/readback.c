/* What the chip holds, as it goes into the report. */
#include <string.h>

#include "lib/base/text.h"
#include "lib/bq769x2/steps.h"
#include "lib/recipe/describe.h"
#include "lib/recipe/keys.h"

/* Outside CONFIG_UPDATE a gain that is stored as 0 reads as the factory trim (SLUUBY2B 4.10). */
static bool is_hidden(const struct bq769x2_flow *flow, const struct otp_field *field,
                      const struct bq769x2_image *expected)
{
    if (field->flags & OTP_FIELD_SECRET)
        return flow->chip.security != BQ769X2_FULLACCESS;
    return field->flags & OTP_FIELD_TRIM && !flow->chip.in_config &&
           bq769x2_image_value(expected, field) == 0;
}

void bq769x2_fill_hidden(struct bq769x2_flow *flow, const struct bq769x2_image *expected)
{
    const struct otp_part *part = expected->part;

    otp_part_each_field (field, part) {
        if (is_hidden(flow, field, expected))
            bq769x2_image_copy_field(&flow->ram, expected, field);
    }
    /* Keys that cannot be read still show themselves by working. */
    if (flow->chip.security != BQ769X2_FULLACCESS && flow->chip.unsealed_by)
        memcpy(BQ769X2_AT(&flow->ram, BQ769X2_UNSEAL_KEYS), flow->chip.unsealed_by,
               BQ769X2_KEY_PAIR_SIZE);
}

static void report_settings(struct bq769x2_flow *flow, const struct bq769x2_image *expected)
{
    json_t *readback = json_object_get(flow->run->report, "readback");

    otp_part_each_field (field, expected->part) {
        if (!(field->flags & OTP_FIELD_SECRET) && !is_hidden(flow, field, expected))
            json_object_set_new(readback, field->key,
                                otp_field_json(field, bq769x2_image_value(&flow->ram, field)));
    }
}

/*
 * Under LOCK_CFG the keys cannot be read, and only the unseal key can ever be used again. A chip
 * that woke unsealed has not shown it yet. The seal lasts until the power goes.
 */
static bool prove_unseal_key(struct bq769x2_flow *flow)
{
    struct bq769x2_chip *chip = &flow->chip;
    uint16_t status;

    if (chip->woke != BQ769X2_UNSEALED ||
        bq769x2_image_byte(&flow->ram, BQ769X2_SECURITY_SETTINGS) & BQ769X2_SECURITY_PERM_SEAL)
        return true;
    if (!bq769x2_command(&chip->link, BQ769X2_SEAL, BQ769X2_STATUS_SEC, BQ769X2_SEALED, &status))
        return false;
    chip->security = status & BQ769X2_STATUS_SEC;
    return bq769x2_unlock(chip) &&
           (chip->unsealed_by ||
            otp_run_fail(flow->run, &bq769x2_cause_keys_refused,
                         "The chip is locked, and refuses the unseal keys of the recipe and TI's "
                         "own."));
}

static bool read_settings(struct bq769x2_flow *flow)
{
    struct bq769x2_chip *chip = &flow->chip;
    uint16_t status;

    /* Before its first scan, a chip may give junk outside the mode. A locked one stays outside. */
    if (!chip->has_scanned && chip->security == BQ769X2_FULLACCESS) {
        if (!bq769x2_command(&chip->link, BQ769X2_SET_CFGUPDATE, BQ769X2_STATUS_CFGUPDATE,
                             BQ769X2_STATUS_CFGUPDATE, &status))
            return false;
        chip->in_config = status & BQ769X2_STATUS_CFGUPDATE;
    }
    if (!bq769x2_read_block(chip, &flow->ram, BQ769X2_SECURITY_SETTINGS))
        return false;
    if (bq769x2_image_byte(&flow->ram, BQ769X2_SECURITY_SETTINGS) & BQ769X2_SECURITY_LOCK_CFG)
        return bq769x2_read_memory(chip, &flow->ram) && prove_unseal_key(flow);
    if (chip->security != BQ769X2_FULLACCESS)
        return otp_run_fail(flow->run, &bq769x2_cause_keys_refused,
                            "The chip refuses the full-access keys of the recipe and TI's own.");
    return bq769x2_enter_config(chip) && bq769x2_read_memory(chip, &flow->ram);
}

bool bq769x2_read_chip(struct bq769x2_flow *flow, const struct bq769x2_image *expected)
{
    if (flow->chip.security != BQ769X2_SEALED) {
        if (!read_settings(flow))
            return false;
        bq769x2_fill_hidden(flow, expected);
        report_settings(flow, expected);
    }
    if (!bq769x2_read_manu_data(&flow->chip, &flow->ram) || !bq769x2_require_untouched(&flow->chip))
        return false;
    json_object_set_new(flow->run->report, "manu_data",
                        otp_json_hex(flow->ram.manu_data, sizeof(flow->ram.manu_data)));
    return true;
}

/* Reports one field, and describes it in `first` if that is still empty. */
static void add_mismatch(struct bq769x2_flow *flow, const struct bq769x2_image *expected,
                         const struct otp_field *field, struct otp_buffer *first)
{
    json_t *wanted = otp_field_json(field, bq769x2_image_value(expected, field));
    json_t *found = otp_field_json(field, bq769x2_image_value(&flow->ram, field));

    if (!first->data && found) {
        json_auto_t *is = otp_value_shown(field, found, NULL);
        json_auto_t *is_not = otp_value_shown(field, wanted, NULL);
        otp_buffer_printf(first, "%s is %s, not %s", field->key, json_string_value(is),
                          json_string_value(is_not));
    } else if (!first->data) {
        otp_buffer_printf(first, "%s differs", field->key);
    }
    otp_run_mismatch(flow->run, field->key, wanted, found);
}

bool bq769x2_fail_mismatch(struct bq769x2_flow *flow, const struct bq769x2_image *expected,
                           const struct otp_cause *cause, const char *lead)
{
    const struct bq769x2_image *ram = &flow->ram;
    otp_auto_buffer text = {0};
    size_t count = 0;
    bool keys_differ = false;

    otp_part_each_field (field, expected->part) {
        if (bq769x2_same_field(ram, expected, field))
            continue;
        if (field->flags & OTP_FIELD_SECRET) {
            keys_differ = true;
        } else {
            add_mismatch(flow, expected, field, &text);
            count++;
        }
    }
    if (count == 0)
        otp_buffer_add_text(&text, keys_differ ? "the keys differ" : "MANU_DATA differs");
    if (keys_differ) {
        otp_run_mismatch(flow->run, OTP_KEYS_FIELD, NULL, NULL);
        count++;
    }
    if (!bq769x2_same_manu_data(ram, expected)) {
        otp_run_mismatch(flow->run, "MANU_DATA",
                         otp_json_hex(expected->manu_data, sizeof(expected->manu_data)),
                         otp_json_hex(ram->manu_data, sizeof(ram->manu_data)));
        count++;
    }
    if (count > 1)
        otp_buffer_printf(&text, " (1 of %zu mismatches)", count);
    return otp_run_fail(flow->run, cause, "%s: %s.", lead, text.data);
}
