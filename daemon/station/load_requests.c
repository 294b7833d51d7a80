/* A client's loads: one board, a panel, or a scan. All of a request's loads are made, or none. */
#include <stdlib.h>

#include "daemon/station/admission/admission.h"
#include "lib/base/text.h"

struct loading {
    struct station *station;
    const struct api_loader *loader;
    struct claim claims[CONFIG_MAX_SLOTS];
    struct load loads[CONFIG_MAX_SLOTS]; /* one with no serial empties its slot */
    size_t count;
};

static struct loading *loading_new(struct api_station *api, const struct api_loader *loader,
                                   struct slot *const *slots, size_t count)
{
    struct loading *loading = otp_alloc(1, sizeof(*loading));

    loading->station = station_of(api);
    loading->loader = loader;
    loading->count = count;
    for (size_t i = 0; i < count; i++)
        loading->claims[i].slot = slots[i];
    return loading;
}

static bool admit(const struct loading *loading, struct slot *slot, struct load *load,
                  struct otp_error *error)
{
    if (!load->serial) {
        station_lock(loading->station);
        bool idle = slot_check_idle(slot, error);
        station_unlock(loading->station);
        return idle;
    }
    load->actor = otp_strdup(loading->loader->actor);
    load->may_rework = loading->loader->may_rework;
    load->verify_only = loading->loader->verify_only;
    return admission_plan(slot, load, &load->plan, NULL, error) || admission_may_wait(error);
}

/* The slots are reserved. The key is stored first, so that no crash lets it make a second load. */
static bool place_all(struct loading *loading, struct otp_error *error)
{
    struct station *station = loading->station;
    bool ok = true, seen = false;

    for (size_t i = 0; ok && i < loading->count; i++)
        ok = admit(loading, loading->claims[i].slot, &loading->loads[i], error);
    ok = ok && db_load_key_store(station->options.db, &loading->loader->key, &seen, error);

    station_lock(station);
    if (!ok)
        loads_void_contradicted(loading->claims, loading->count);
    for (size_t i = 0; ok && !seen && i < loading->count; i++) {
        if (loading->claims[i].serial)
            loads_place(loading->claims[i].slot, &loading->loads[i]);
        else
            loads_void(loading->claims[i].slot);
    }
    loads_release(station, loading->claims, loading->count);
    for (size_t i = 0; i < loading->count; i++)
        slot_await_job(loading->claims[i].slot);
    station_unlock(station);
    return ok;
}

static bool reserve(struct loading *loading, bool is_read, struct otp_error *error)
{
    for (size_t i = 0; i < loading->count; i++)
        loading->claims[i].serial = loading->loads[i].serial;
    station_lock(loading->station);
    bool reserved =
        is_read && loads_reserve(loading->station, loading->claims, loading->count, error);
    if (!reserved)
        loads_void_contradicted(loading->claims, loading->count);
    station_unlock(loading->station);
    return reserved;
}

/* `is_read` is false if the request has been refused already. Frees the loading. */
static bool conclude(struct loading *loading, bool is_read, struct otp_error *error)
{
    struct db *db = loading->station->options.db;
    const struct db_request_key *key = &loading->loader->key;
    bool seen = false;
    bool ok = db_load_key_find(db, key, &seen, error);

    /* After a refusal, its twin may have come meanwhile, and be what keeps the slot running. */
    if (ok && !seen)
        ok = (reserve(loading, is_read, error) && place_all(loading, error)) ||
             (db_load_key_find(db, key, &seen, error) && seen);
    for (size_t i = 0; i < loading->count; i++)
        load_release(&loading->loads[i]);
    free(loading);
    return ok;
}

json_t *load_slot(struct api_station *api, const char *id, const struct api_board *board,
                  const struct api_loader *loader, struct otp_error *error)
{
    struct slot *slot = station_find_slot(station_of(api), id, error);

    if (!slot)
        return NULL;

    struct loading *loading = loading_new(api, loader, &slot, 1);
    bool is_read = admission_read_board(loading->station, board, &loading->loads[0], error);
    return conclude(loading, is_read, error) ? view_slot(slot) : NULL;
}

json_t *load_group(struct api_station *api, const char *id, const struct api_panel *panel,
                   const struct api_loader *loader, struct otp_error *error)
{
    const struct group *group = station_find_group(station_of(api), id, error);

    if (!group)
        return NULL;

    struct loading *loading = loading_new(api, loader, group->slots, group->slot_count);
    bool is_read = admission_read_panel(loading->station, group, panel, loading->loads, error);
    return conclude(loading, is_read, error) ? view_group_slots(group) : NULL;
}

/* The board is being changed, so neither the last verdict nor a waiting load may stand for it. */
static bool open_slots(struct api_station *api, struct slot *const *slots, size_t count,
                       struct otp_error *error)
{
    for (size_t i = 0; i < count; i++) {
        json_auto_t *view = api->unload(api, slots[i]->config->id, error);

        if (!view)
            return false;
    }
    return true;
}

static bool carry_out_choice(struct api_station *api, struct scan_decision *decision)
{
    struct slot *slot = decision->slot;

    if (!slot)
        return open_slots(api, decision->group->slots, decision->group->slot_count,
                          &decision->refusal);
    if (!open_slots(api, &slot, 1, &decision->refusal))
        return false;
    station_lock(slot->station);
    bool usable = admission_check_slot(slot, NULL, &decision->refusal);
    station_unlock(slot->station);
    return usable;
}

static bool any_waits(struct slot *const *slots, size_t count)
{
    bool waits = false, runs = false;

    station_lock(slots[0]->station);
    for (size_t i = 0; i < count; i++) {
        waits = waits || slots[i]->state == SLOT_LOADED;
        runs = runs || slots[i]->state > SLOT_LOADED;
    }
    station_unlock(slots[0]->station);
    return waits || !runs;
}

static enum api_scan_outcome carry_out_load(struct api_station *api, const char *text,
                                            const struct api_loader *loader,
                                            struct scan_decision *decision)
{
    const struct api_board board = {.scan = text, .retry = decision->retry.serial != NULL};
    const struct group *group = decision->group;
    json_auto_t *loaded =
        group ? load_group(api, group->id, &(struct api_panel){.name = board}, loader,
                           &decision->refusal)
              : load_slot(api, decision->slot->config->id, &board, loader, &decision->refusal);

    if (!group) {
        station_lock(decision->slot->station);
        admission_note_scanned(decision->slot, decision->serial);
        station_unlock(decision->slot->station);
    }
    if (!loaded)
        return API_SCAN_REFUSED;
    return (group ? any_waits(group->slots, group->slot_count) : any_waits(&decision->slot, 1))
               ? API_SCAN_WAITING
               : API_SCAN_STARTED;
}

/* Another client may have loaded the slot since the scanner chose it. */
static void carry_out_doubt(const struct scan_decision *decision)
{
    station_lock(decision->slot->station);
    loads_void_contradicted(&(struct claim){decision->slot, decision->serial}, 1);
    station_unlock(decision->slot->station);
}

void load_scan(struct api_station *api, const struct api_scan *scan, struct api_scanner *scanner,
               const struct api_loader *loader, struct api_scan_reply *reply)
{
    struct scan_decision decision;

    admission_scan(station_of(api), scan, otp_time_now(), scanner, &decision);
    if (decision.outcome == API_SCAN_STARTED) {
        decision.outcome = carry_out_load(api, scan->text, loader, &decision);
    } else if (decision.outcome == API_SCAN_CHOSEN && !carry_out_choice(api, &decision)) {
        decision.outcome = API_SCAN_REFUSED;
        scanner->chosen[0] = '\0';
    } else if (decision.outcome != API_SCAN_CHOSEN && decision.slot) {
        carry_out_doubt(&decision);
    }
    *reply = (struct api_scan_reply){
        .outcome = decision.outcome,
        .slot = decision.slot ? decision.slot->config->id : NULL,
        .group = decision.group ? decision.group->id : NULL,
        .earlier = decision.earlier ? decision.earlier->config->id : NULL,
        .serial = otp_strdup(decision.serial[0] ? decision.serial : NULL),
        .retry = decision.retry,
        .refusal = decision.refusal,
    };
}
