/*
 * Every public header, function and object of release 1.0.0. If one of them disappears, this
 * program no longer compiles or links. Never remove a name from it.
 */
#include "lib/base/base.h"
#include "lib/base/buffer.h"
#include "lib/base/error.h"
#include "lib/flow/attempt.h"
#include "lib/flow/cause.h"
#include "lib/flow/family.h"
#include "lib/flow/option.h"
#include "lib/flow/run.h"
#include "lib/flow/sequence.h"
#include "lib/flow/trace.h"
#include "lib/hw/clock.h"
#include "lib/hw/device.h"
#include "lib/hw/fixture.h"
#include "lib/hw/gpio.h"
#include "lib/hw/gpio_port.h"
#include "lib/hw/i2c.h"
#include "lib/hw/uart.h"
#include "lib/hw/wiring.h"
#include "lib/recipe/field.h"
#include "lib/recipe/findings.h"
#include "lib/recipe/flash_line.h"
#include "lib/recipe/recipe.h"
#include "lib/recipe/serial.h"
#include "lib/recipe/unit.h"
#include "lib/record/canonical.h"
#include "lib/record/chain.h"
#include "lib/record/reader.h"
#include "lib/record/verify.h"
#include "lib/sim/model.h"
#include "lib/sim/stimulus.h"
#include "lib/sim/world.h"

#define F(name) ((void (*)(void))(name))

/* clang-format off */
void (*const released_functions[])(void) = {
    F(otp_init), F(otp_alloc), F(otp_realloc), F(otp_strdup), F(otp_format), F(otp_free_pointer),
    F(otp_buffer_add), F(otp_buffer_add_text), F(otp_buffer_add_integer), F(otp_buffer_printf),
    F(otp_buffer_take), F(otp_buffer_release), F(otp_error_set), F(otp_error_is), F(otp_mode_name),
    F(otp_mode_parse), F(otp_attempt), F(otp_attempt_skip), F(otp_probe), F(otp_result_release),
    F(otp_verdict_name), F(otp_part_find), F(otp_cause_find), F(otp_option_value),
    F(otp_options_check), F(otp_holds_name), F(otp_run_begin), F(otp_run_finish), F(otp_run_probe),
    F(otp_run_end), F(otp_run_resume), F(otp_run_restate), F(otp_run_message), F(otp_run_steps),
    F(otp_run_now), F(otp_run_sleep), F(otp_run_supply), F(otp_run_wake), F(otp_run_sync_intent),
    F(otp_run_count_burn), F(otp_run_trace), F(otp_run_identify), F(otp_run_raw_result),
    F(otp_run_mismatch), F(otp_run_measure), F(otp_sequence_read), F(otp_sequence_release),
    F(otp_sequence_run), F(otp_trace_add), F(otp_trace_conceal), F(otp_trace_json),
    F(otp_clock_system), F(otp_device_open), F(otp_device_error), F(otp_gpio_find),
    F(otp_gpio_open), F(otp_gpio_describe), F(otp_gpio_request), F(otp_gpio_chip_info_new),
    F(otp_gpio_copy_name), F(otp_i2c_find), F(otp_i2c_apart), F(otp_i2c_open), F(otp_uart_open),
    F(otp_uart_ping_with), F(otp_wiring_watch), F(otp_field_size), F(otp_field_reserved_bits),
    F(otp_field_encode), F(otp_field_decode), F(otp_field_json), F(otp_part_field),
    F(otp_part_field_at), F(otp_part_span), F(otp_findings_add), F(otp_findings_have),
    F(otp_findings_tidy), F(otp_flash_line_parse), F(otp_recipe_import), F(otp_import_release),
    F(otp_recipe_document), F(otp_recipe_load), F(otp_recipe_free), F(otp_draft_value),
    F(otp_draft_report), F(otp_serial_clean), F(otp_serial_pattern_check), F(otp_serial_match),
    F(otp_unit_rules_check), F(otp_unit_new), F(otp_unit_free), F(otp_unit_data_owner),
    F(otp_json_canonical), F(otp_json_hash), F(otp_json_compact), F(otp_signer_init),
    F(otp_link_sign), F(otp_record_text), F(otp_record_check), F(otp_digest_init),
    F(otp_digest_add), F(otp_seal_sign), F(otp_seal_is_authentic), F(otp_seal_covers),
    F(otp_hex_read), F(otp_reader_init), F(otp_reader_next), F(otp_export_verify),
    F(sim_world_open), F(sim_world_close), F(sim_world_fixture), F(sim_world_put_board),
    F(sim_world_insert), F(sim_world_remove), F(sim_world_board), F(sim_world_names),
};

const void *const released_objects[] = {
    &otp_cause_programmed, &otp_cause_already_programmed, &otp_cause_verified,
    &otp_cause_dry_run_ok, &otp_cause_chip_found, &otp_cause_no_answer, &otp_cause_powered_when_off,
    &otp_cause_no_reload, &otp_cause_bus_error, &otp_cause_bus_stuck, &otp_cause_adapter_fault,
    &otp_cause_line_fault, &otp_cause_chip_timeout, &otp_cause_chip_reset, &otp_cause_low_voltage,
    &otp_cause_high_voltage, &otp_cause_too_hot, &otp_cause_too_cold, &otp_cause_wrong_part,
    &otp_cause_wrong_serial, &otp_cause_duplicate_serial, &otp_cause_unit_data_damaged,
    &otp_cause_other_image, &otp_cause_not_programmed, &otp_cause_write_mismatch,
    &otp_cause_verify_mismatch, &otp_cause_burn_not_stored, &otp_cause_burned_not_verified,
    &otp_cause_wrong_bus, &otp_cause_storage_failed, &otp_cause_interrupted,
    &otp_cause_board_removed, &otp_cause_cancelled, &otp_cause_slot_disabled,
    &otp_cause_station_stopping, &otp_common_causes, &otp_families, &otp_cause_sequence_done,
    &otp_cause_sequence_refused, &otp_cause_sequence_stopped,
};
/* clang-format on */

int main(void)
{
    return 0;
}
