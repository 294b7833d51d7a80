/* Each file of this folder has a table of commands, which ends with {0}. */
#pragma once

#include "tools/otpctl/args.h"
#include "tools/otpctl/output.h"

extern const struct ctl_command ctl_admin_commands[];
extern const struct ctl_command ctl_challenge_commands[];
extern const struct ctl_command ctl_delivery_commands[];
extern const struct ctl_command ctl_group_commands[];
extern const struct ctl_command ctl_hold_commands[];
extern const struct ctl_command ctl_job_commands[];
extern const struct ctl_command ctl_order_commands[];
extern const struct ctl_command ctl_peer_commands[];
extern const struct ctl_command ctl_quality_commands[];
extern const struct ctl_command ctl_recipe_check_commands[];
extern const struct ctl_command ctl_recipe_commands[];
extern const struct ctl_command ctl_record_commands[];
extern const struct ctl_command ctl_records_verify_commands[];
extern const struct ctl_command ctl_report_commands[];
extern const struct ctl_command ctl_sim_commands[];
extern const struct ctl_command ctl_slot_bringup_commands[];
extern const struct ctl_command ctl_slot_check_commands[];
extern const struct ctl_command ctl_slot_commands[];
extern const struct ctl_command ctl_station_commands[];
extern const struct ctl_command ctl_version_commands[];

/* Tables that another noun shows too. */
extern const struct ctl_column ctl_hold_columns[];
extern const struct ctl_column ctl_hold_fields[];
extern const struct ctl_column ctl_record_columns[];
extern const struct ctl_column ctl_slot_columns[];

void ctl_print_recipe(const json_t *recipe);
