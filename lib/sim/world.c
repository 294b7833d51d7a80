/*
 * Each serial has a description in the store, and a board unless the description only says whose
 * board it labels. The world's lock guards the store and which board is where. It is taken before
 * a slot's, and never by a transfer.
 */
#include "lib/sim/world.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/sim/slot.h"

struct sim_world {
    pthread_mutex_t lock;
    struct sim_store *store;
    size_t slot_count;
    struct sim_slot slots[];
};

/* The board that a serial leads to, in hand. */
struct found {
    char *serial;        /* the board's own */
    json_t *description; /* NULL for a serial that was never seen */
    struct sim_key key;
    struct sim_slot *slot;                      /* where it is, or NULL */
    struct sim_entry entry;                     /* if it is in no slot */
    const struct sim_model *model;              /* NULL if there is no board */
    struct sim_microcontroller microcontroller; /* once it is described, or about to be inserted */
};

#define auto_found __attribute__((cleanup(release_found))) struct found

static void release_found(struct found *found)
{
    free(found->serial);
    json_decref(found->description);
    sim_entry_release(&found->entry);
}

static struct sim_slot *slot_with(struct sim_world *world, struct sim_key key)
{
    for (size_t i = 0; i < world->slot_count; i++) {
        if (sim_slot_holds(&world->slots[i], key))
            return &world->slots[i];
    }
    return NULL;
}

/* A slot that an earlier process did without may claim a board which has moved since. */
static void drop_stale_claims(struct sim_world *world)
{
    for (size_t i = 0; i < world->slot_count; i++) {
        struct sim_slot *slot = &world->slots[i];

        if (slot->board.data && slot_with(world, sim_slot_key(slot)) != slot)
            sim_slot_remove(slot);
    }
}

struct sim_world *sim_world_open(const struct sim_options *options, struct otp_error *error)
{
    struct sim_setup setup;
    if (!sim_setup_parse(options->fixture, &setup, error))
        return NULL;

    struct sim_store *store = sim_store_open(options->directory, error);
    if (!store)
        return NULL;

    struct sim_world *world =
        otp_alloc(1, sizeof(*world) + options->slots * sizeof(world->slots[0]));
    pthread_mutex_init(&world->lock, NULL);
    world->store = store;
    for (size_t i = 0; i < options->slots; i++) {
        world->slot_count++;
        if ((i ^ 1) < options->slots)
            world->slots[i].neighbour = &world->slots[i ^ 1];
        if (!sim_slot_open(&world->slots[i], i, store, options, error)) {
            sim_world_close(world);
            return NULL;
        }
        sim_slot_set_up(&world->slots[i], &setup);
    }
    drop_stale_claims(world);
    return world;
}

void sim_world_close(struct sim_world *world)
{
    if (!world)
        return;
    for (size_t i = 0; i < world->slot_count; i++)
        sim_slot_close(&world->slots[i]);
    sim_store_close(world->store);
    pthread_mutex_destroy(&world->lock);
    free(world);
}

const struct otp_fixture *sim_world_fixture(struct sim_world *world, size_t slot)
{
    assert(slot < world->slot_count);
    return &world->slots[slot].fixture;
}

struct sim_slot *sim_world_slots(struct sim_world *world, size_t first, size_t count)
{
    assert(count > 0 && first + count <= world->slot_count);
    return &world->slots[first];
}

void sim_world_set_bench(struct sim_world *world, size_t slot, const struct otp_bench *bench)
{
    sim_world_slots(world, slot, 1)->fixture.bench = bench;
}

bool sim_world_set_fixture(struct sim_world *world, size_t slot, const json_t *description,
                           struct otp_error *error)
{
    struct sim_setup setup;

    assert(slot < world->slot_count);
    if (!sim_setup_read(description, &setup, error))
        return false;
    sim_slot_set_up(&world->slots[slot], &setup);
    return true;
}

bool sim_world_set_pins(struct sim_world *world, size_t slot, const json_t *description,
                        struct otp_error *error)
{
    struct sim_setup pins;

    assert(slot < world->slot_count);
    if (!sim_setup_read(description, &pins, error))
        return false;

    struct sim_slot *worn = &world->slots[slot];
    pthread_mutex_lock(&worn->lock);
    worn->setup.pin_drop_mv = pins.pin_drop_mv;
    worn->setup.pin_glitches_ppm = pins.pin_glitches_ppm;
    worn->setup.pin_misses_ppm = pins.pin_misses_ppm;
    pthread_mutex_unlock(&worn->lock);
    return true;
}

static bool load_description(struct sim_world *world, const char *serial, json_t **description,
                             struct otp_error *error)
{
    struct sim_entry entry;

    if (!sim_store_find(world->store, sim_store_key('D', serial), &entry, error))
        return false;
    json_decref(*description);
    *description = entry.data ? json_loadb(entry.data, entry.size, JSON_ALLOW_NUL, NULL) : NULL;
    sim_entry_release(&entry);
    return true;
}

static bool save_description(struct sim_world *world, const char *serial, const json_t *description,
                             struct otp_error *error)
{
    otp_autofree char *text = json_dumps(description, JSON_COMPACT);

    return sim_store_add(world->store, sim_store_key('D', serial), text, strlen(text), error);
}

/* Follows "same_as" from `serial`. It must not lead past `label`, which may be NULL. */
static bool find(struct sim_world *world, const char *serial, const char *label,
                 struct found *found, struct otp_error *error)
{
    for (const char *next = serial; next; next = otp_json_text(found->description, "same_as")) {
        if (otp_text_equal(next, label))
            return otp_fail(error, "bad_request",
                            "\"same_as\" leads back to this serial. Name another board.");
        free(found->serial);
        found->serial = otp_strdup(next);
        if (!load_description(world, found->serial, &found->description, error))
            return false;
    }

    found->key = sim_store_key('B', found->serial);
    found->slot = slot_with(world, found->key);
    if (!found->slot && (!sim_store_find(world->store, found->key, &found->entry, error) ||
                         !sim_board_upgrade(world->store, found->key, &found->entry, error)))
        return false;
    found->model = found->slot ? found->slot->model : sim_board_model(&found->entry);
    if (found->entry.data && !found->model)
        return otp_fail(error, "storage_failed",
                        "Another version of the simulator made the board %s. Use another serial or "
                        "a new state folder.",
                        found->serial);
    return true;
}

static struct sim_board *begin(struct found *found)
{
    return found->slot ? sim_slot_begin_from_other_thread(found->slot) : found->entry.data;
}

static void end(struct found *found)
{
    if (found->slot)
        sim_slot_end(found->slot);
}

static bool was_burnt(struct found *found)
{
    if (!found->model)
        return false;

    bool burnt = sim_board_burns(begin(found), found->model) > 0;
    end(found);
    return burnt;
}

static void move_to(struct found *found, struct sim_slot *slot)
{
    sim_slot_insert(slot, found->key, found->entry, &found->microcontroller);
    found->entry = (struct sim_entry){0};
    found->slot = slot;
}

static bool take_out(struct sim_world *world, struct found *found, struct otp_error *error)
{
    if (found->slot)
        sim_slot_remove(found->slot);
    found->slot = NULL;
    sim_entry_release(&found->entry);
    return sim_store_find(world->store, found->key, &found->entry, error);
}

/* Puts a blank board in the place of the one found, if there was one. */
static bool make_board(struct sim_world *world, struct found *found, const json_t *hardware,
                       uint64_t seed, struct otp_error *error)
{
    struct sim_slot *slot = found->slot;
    size_t size;

    if (was_burnt(found))
        return otp_fail(error, "bad_request",
                        "The board %s has been burnt, so its \"part\", \"variant\", \"crc\", "
                        "\"options\", \"earlier\", sense resistor and cell inputs cannot change. "
                        "Use a new serial.",
                        found->serial);

    otp_autofree struct sim_board *board = sim_board_new(hardware, seed, &size, error);
    if (!board || !sim_store_add(world->store, found->key, board, size, error) ||
        !take_out(world, found, error))
        return false;
    found->model = sim_board_model(&found->entry);
    if (slot)
        move_to(found, slot);
    return true;
}

static uint64_t seed_of(const struct found *found, const json_t *description)
{
    const json_t *given = json_object_get(description, "seed");
    uint64_t seed;

    memcpy(&seed, found->key.bytes, sizeof(seed));
    return given ? (uint64_t)json_integer_value(given) : seed;
}

static bool describe(struct sim_world *world, struct found *found, const json_t *description,
                     struct otp_error *error)
{
    json_auto_t *old_hardware = sim_description_hardware(found->description);
    json_auto_t *hardware = sim_description_hardware(description);
    bool keep = found->model && found->description && json_equal(hardware, old_hardware);
    uint64_t seed = seed_of(found, description);
    struct sim_conditions conditions;

    if (!sim_description_check(description, error) ||
        !sim_description_conditions(description, &conditions, error) ||
        !sim_microcontroller_read(description, &found->microcontroller, error) ||
        (!keep && !make_board(world, found, hardware, seed, error)) ||
        (!json_equal(description, found->description) &&
         !save_description(world, found->serial, description, error)))
        return false;

    sim_board_configure(begin(found), found->model, &conditions,
                        sim_description_more_behaviours(description), seed);
    if (found->slot) {
        sim_slot_circuit(found->slot)->microcontroller = found->microcontroller;
        sim_slot_update_supply(found->slot, true);
    }
    end(found);
    return true;
}

static bool put_board(struct sim_world *world, const char *serial, const json_t *change,
                      struct otp_error *error)
{
    const char *same_as = otp_json_text(change, "same_as");
    auto_found found = {0};

    if (!find(world, same_as ? same_as : serial, same_as ? serial : NULL, &found, error))
        return false;

    json_auto_t *description = sim_description_update(found.description, change);
    bool only_a_label = same_as && json_object_size(change) == 1 && found.model;
    if (!only_a_label && !describe(world, &found, description, error))
        return false;
    if (!same_as)
        return true;

    json_auto_t *label = json_pack("{s:s}", "same_as", same_as);
    return save_description(world, serial, label, error);
}

bool sim_world_put_board(struct sim_world *world, const char *serial, const json_t *description,
                         struct otp_error *error)
{
    if (!sim_description_check(description, error))
        return false;

    pthread_mutex_lock(&world->lock);
    bool done = put_board(world, serial, description, error);
    pthread_mutex_unlock(&world->lock);
    return done;
}

static bool insert(struct sim_world *world, struct sim_slot *slot, const char *serial,
                   const json_t *recipe, struct otp_error *error)
{
    auto_found found = {0};

    if (!find(world, serial, NULL, &found, error))
        return false;

    json_auto_t *suited = sim_description_fit_recipe(found.description, recipe);
    bool as_it_is = found.model && (json_equal(suited, found.description) || was_burnt(&found));
    if (as_it_is ? !sim_microcontroller_read(found.description, &found.microcontroller, error)
                 : !describe(world, &found, suited, error))
        return false;

    bool in_place = found.slot == slot && !begin(&found)->pulled;
    if (found.slot == slot)
        end(&found);
    if (in_place)
        return true;
    if (found.slot && !take_out(world, &found, error))
        return false;
    move_to(&found, slot);
    return true;
}

bool sim_world_insert(struct sim_world *world, size_t slot, const char *serial,
                      const json_t *recipe, struct otp_error *error)
{
    assert(slot < world->slot_count);
    pthread_mutex_lock(&world->lock);
    bool done = insert(world, &world->slots[slot], serial, recipe, error);
    pthread_mutex_unlock(&world->lock);
    return done;
}

void sim_world_remove(struct sim_world *world, size_t slot)
{
    assert(slot < world->slot_count);
    pthread_mutex_lock(&world->lock);
    sim_slot_remove(&world->slots[slot]);
    pthread_mutex_unlock(&world->lock);
}

static json_t *board_truth(struct sim_world *world, const char *serial, bool with_keys)
{
    auto_found found = {0};

    if (!find(world, serial, NULL, &found, NULL) || !found.model)
        return NULL;

    json_t *truth = sim_board_truth(begin(&found), found.model, with_keys);
    end(&found);

    json_t *faults = json_deep_copy(json_object_get(found.description, "faults"));
    json_t *behaviours = json_deep_copy(json_object_get(found.description, "behaviours"));
    json_object_update_new(truth, json_pack("{s:s?, s:s?, s:o, s:o}", "part",
                                            otp_json_text(found.description, "part"), "same_as",
                                            strcmp(serial, found.serial) != 0 ? found.serial : NULL,
                                            "faults", faults ? faults : json_array(), "behaviours",
                                            behaviours ? behaviours : json_array()));
    return truth;
}

json_t *sim_world_board(struct sim_world *world, const char *serial, bool with_keys)
{
    pthread_mutex_lock(&world->lock);
    json_t *truth = board_truth(world, serial, with_keys);
    pthread_mutex_unlock(&world->lock);
    return truth;
}

bool sim_world_predict(struct sim_world *world, const char *serial, const struct sim_point *point,
                       bool blank, struct sim_report *report)
{
    auto_found found = {0};

    pthread_mutex_lock(&world->lock);
    bool can = find(world, serial, NULL, &found, NULL) && found.model && found.model->predict;
    if (can) {
        found.model->predict(begin(&found)->state, point, blank, report);
        end(&found);
    }
    pthread_mutex_unlock(&world->lock);
    return can;
}

json_t *sim_world_names(const char *part)
{
    const struct sim_model *model = sim_model_find(part);
    if (!model)
        return NULL;

    json_t *faults = sim_mask_names(sim_fault_names, model->spi ? UINT64_MAX : ~SIM_SPI_FAULTS);
    json_auto_t *chip_faults = sim_all_names(model->faults);
    json_array_extend(faults, chip_faults);
    return json_pack("{s:o, s:o, s:o}", "faults", faults, "behaviours",
                     sim_all_names(model->behaviours), "inject",
                     sim_all_names(sim_transfer_fault_names));
}
