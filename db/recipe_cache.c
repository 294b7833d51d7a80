/* Recipe versions that are loaded, with their keys once a unit has needed them. */
#include "db/recipes.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "db/private/keys.h"
#include "db/private/rows.h"
#include "lib/base/text.h"

#define IDLE_LIMIT 8

/* Keys are compared between versions that are at most so far apart. */
#define KEY_COMPARE_REACH 10

struct entry {
    struct db_recipe shared;
    struct db *db;
    struct entry *next; /* newer ones first */
    unsigned users;
    json_t *keys;
};

struct db_recipe_cache {
    pthread_mutex_t mutex;
    struct entry *entries;
};

struct db_recipe_cache *db_recipe_cache_new(void)
{
    struct db_recipe_cache *cache = otp_alloc(1, sizeof(*cache));

    pthread_mutex_init(&cache->mutex, NULL);
    return cache;
}

static void drop(struct entry **link)
{
    struct entry *entry = *link;

    *link = entry->next;
    json_decref(entry->keys);
    otp_recipe_free(entry->shared.recipe);
    free(entry->shared.key_set);
    free(entry->shared.name);
    free(entry);
}

void db_recipe_cache_free(struct db_recipe_cache *cache)
{
    while (cache->entries)
        drop(&cache->entries);
    pthread_mutex_destroy(&cache->mutex);
    free(cache);
}

static void trim(struct db_recipe_cache *cache)
{
    unsigned idle = 0;

    for (struct entry **link = &cache->entries; *link;) {
        if ((*link)->users == 0 && ++idle > IDLE_LIMIT)
            drop(link);
        else
            link = &(*link)->next;
    }
}

static struct entry *load(struct db *db, struct sql *sql, int64_t id, struct otp_error *error)
{
    json_auto_t *row =
        sql_object(sql,
                   "SELECT name, version, hash, key_set, document AS \"document:json\","
                   " checksum != sha256(document) AS damaged"
                   " FROM recipes WHERE id = ?",
                   SQL_INT(id));
    const json_t *document = json_object_get(row, "document");

    if (db_member(row, "damaged"))
        sql_damaged(sql, "a recipe");

    struct otp_recipe *recipe = row && !sql->failure.code ? otp_recipe_load(document, error) : NULL;
    if (!recipe)
        return NULL;

    /* Records name the stored hash, which another release or library may have computed. */
    snprintf(recipe->hash, sizeof(recipe->hash), "%s", otp_json_text(row, "hash"));

    struct entry *entry = otp_alloc(1, sizeof(*entry));
    entry->shared = (struct db_recipe){
        .id = id,
        .name = otp_strdup(otp_json_text(row, "name")),
        .version = db_member(row, "version"),
        .recipe = recipe,
        .key_set = otp_strdup(otp_json_text(row, "key_set")),
    };
    entry->db = db;
    entry->next = db->recipes->entries;
    db->recipes->entries = entry;
    return entry;
}

static const struct db_recipe *take(struct db *db, struct sql *sql, int64_t id,
                                    struct otp_error *error)
{
    struct db_recipe_cache *cache = db->recipes;

    pthread_mutex_lock(&cache->mutex);
    struct entry *entry = cache->entries;
    while (entry && entry->shared.id != id)
        entry = entry->next;
    if (!entry)
        entry = load(db, sql, id, error);
    if (entry)
        entry->users++;
    pthread_mutex_unlock(&cache->mutex);
    return entry ? &entry->shared : NULL;
}

/* A version never changes, so one that is asked for by its number needs no query. */
static const struct db_recipe *take_loaded(struct db_recipe_cache *cache, const char *name,
                                           int64_t version)
{
    pthread_mutex_lock(&cache->mutex);
    struct entry *entry = cache->entries;
    while (entry && (entry->shared.version != version || !otp_text_equal(entry->shared.name, name)))
        entry = entry->next;
    if (entry)
        entry->users++;
    pthread_mutex_unlock(&cache->mutex);
    return entry ? &entry->shared : NULL;
}

const struct db_recipe *db_recipe_acquire(struct db *db, const char *name, int64_t version,
                                          struct otp_error *error)
{
    const struct db_recipe *recipe = take_loaded(db->recipes, name, version);

    if (recipe)
        return recipe;

    struct sql *sql = db_read(db, DB_POOL_SLOTS);
    int64_t id = db_recipe_find(sql, name, version, error);
    recipe = id ? take(db, sql, id, error) : NULL;
    if (db_read_end(sql, error))
        return recipe;
    db_recipe_release(recipe);
    return NULL;
}

void db_recipe_release(const struct db_recipe *recipe)
{
    if (!recipe)
        return;

    struct entry *entry = OTP_CONTAINER(recipe, struct entry, shared);
    struct db_recipe_cache *cache = entry->db->recipes;
    pthread_mutex_lock(&cache->mutex);
    entry->users--;
    trim(cache);
    pthread_mutex_unlock(&cache->mutex);
}

/* Borrowed. NULL if the recipe has no key set, or after a failure. */
static const json_t *keys_of(const struct db_recipe *recipe, struct otp_error *error)
{
    struct entry *entry = OTP_CONTAINER(recipe, struct entry, shared);
    struct db *db = entry->db;

    pthread_mutex_lock(&db->recipes->mutex);
    if (recipe->key_set && !entry->keys)
        entry->keys = db_key_set_load(&db->keys, recipe->key_set, error);
    const json_t *keys = entry->keys;
    pthread_mutex_unlock(&db->recipes->mutex);
    return keys;
}

enum otp_key_kind db_recipe_key_kind(const struct db_recipe *recipe)
{
    const json_t *keys = keys_of(recipe, NULL);

    return recipe->key_set && !keys ? OTP_KEYS_MISSING : otp_keys_kind(recipe->recipe->part, keys);
}

static bool was_approved(const struct db_recipe *recipe)
{
    struct db *db = OTP_CONTAINER(recipe, struct entry, shared)->db;
    json_auto_t *stored = db_recipe_get(db, recipe->name, recipe->version, NULL);

    return otp_json_text(stored, "approved_at") != NULL;
}

enum otp_key_match db_recipe_keys_match(const struct db_recipe *a, const struct db_recipe *b,
                                        bool is_for_approver)
{
    const json_t *keys_a = keys_of(a, NULL), *keys_b = keys_of(b, NULL);

    if (!keys_a || !keys_b)
        return OTP_KEYS_NOT_COMPARED;
    if (strcmp(a->key_set, b->key_set) == 0)
        return OTP_KEYS_EQUAL;
    if (strcmp(a->name, b->name) != 0 || llabs(a->version - b->version) > KEY_COMPARE_REACH ||
        !(is_for_approver || (was_approved(a) && was_approved(b))))
        return OTP_KEYS_NOT_COMPARED;
    return otp_keys_equal(keys_a, keys_b) ? OTP_KEYS_EQUAL : OTP_KEYS_UNEQUAL;
}

struct otp_unit *db_recipe_unit(const struct db_recipe *recipe,
                                const struct otp_unit_request *request, struct otp_error *error)
{
    const json_t *keys = keys_of(recipe, error);

    return recipe->key_set && !keys ? NULL : otp_unit_new(recipe->recipe, keys, request, error);
}
