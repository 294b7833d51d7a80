/* Every route's handler, by file. routes.c says which route each answers. */
#pragma once

#include "api/request.h"

/* about.c */
api_handler api_get_asset, api_get_station, api_get_access, api_get_me, api_list_parts,
    api_get_part, api_list_codes;

/* status.c, metrics.c */
api_handler api_get_status, api_get_events, api_get_health, api_get_metrics;

/* recipes.c */
api_handler api_post_recipe, api_list_recipes, api_get_recipe, api_approve_recipe,
    api_retire_recipe, api_list_peers, api_make_bundle, api_receive_bundle;

/* views.c */
api_handler api_get_recipe_fields, api_get_recipe_protections, api_diff_recipe, api_export_recipe,
    api_export_source, api_get_record_fields, api_export_readback;

/* jobs.c */
api_handler api_post_job, api_list_jobs, api_get_job, api_cancel_job, api_cancel_unit;

/* slots.c */
api_handler api_list_slots, api_get_slot, api_load_slot, api_list_groups, api_load_group,
    api_post_scan, api_unload_slot, api_disable_slot, api_enable_slot, api_reset_cycles;
api_handler api_get_standing_order, api_put_standing_order, api_delete_standing_order;

/* bringup.c */
api_handler api_probe_slot, api_check_slot, api_run_sequence;

/* records.c */
api_handler api_list_records, api_export_csv, api_export_ndjson, api_get_record, api_get_trace,
    api_get_serial, api_hold_serial, api_release_serial, api_list_holds, api_get_stats,
    api_get_charts, api_get_report;

/* recall.c */
api_handler api_get_recall, api_hold_recall;

/* audit.c */
api_handler api_list_audit, api_export_audit;

/* Of holds.c: the serial in the path and the reason in the body, for the caller to free. */
OTP_MUST_CHECK bool api_read_serial_change(struct api_request *request, char **serial,
                                           char **reason);
bool api_reply_hold(struct api_request *request, const char *serial, bool held, const char *reason);

/* challenges.c */
api_handler api_list_challenge_boards, api_put_challenge_board, api_remove_challenge_board;

/* admin.c */
api_handler api_list_tokens, api_post_token, api_delete_token, api_get_backup, api_get_check,
    api_start_check, api_accept_damage;

/* deliveries.c */
api_handler api_list_deliveries, api_set_message_aside, api_replay_messages, api_enable_delivery;

/* sim.c */
api_handler api_put_sim_slot, api_put_sim_pins, api_put_board, api_get_board,
    api_put_sim_instrument, api_get_sim_instrument;
