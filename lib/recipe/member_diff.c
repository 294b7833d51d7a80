#include "lib/recipe/member_diff.h"

#include <string.h>

#include "lib/base/text.h"
#include "lib/recipe/describe.h"

static const char *const kinds[] = {
    [OTP_KEYS_NONE] = "none",       [OTP_KEYS_DEFAULT] = "default", [OTP_KEYS_FIXED] = "fixed",
    [OTP_KEYS_DERIVED] = "derived", [OTP_KEYS_MISSING] = "missing",
};

/* NULL for each way to say nothing. */
static json_t *member_of(const json_t *document, const char *name)
{
    json_t *member = json_object_get(document, name);

    return json_is_null(member) || (json_is_object(member) && !json_object_size(member)) ? NULL
                                                                                         : member;
}

/* NOLINTNEXTLINE(misc-no-recursion): as deep as a recipe's member, which the import has checked */
static void add_texts(json_t *texts, const char *path, json_t *value)
{
    const char *name;
    json_t *inner;

    if (json_is_string(value)) {
        json_object_set(texts, path, value);
    } else if (json_object_size(value) == 0) {
        otp_autofree char *dump = json_dumps(value, JSON_ENCODE_ANY | JSON_REAL_PRECISION(9));
        json_object_set_new(texts, path, json_string(dump));
    }
    json_object_foreach (value, name, inner) {
        otp_autofree char *longer = otp_format("%s%s%s", path, *path ? "." : "", name);
        add_texts(texts, longer, inner);
    }
}

static void add_ranges(json_t *texts, const json_t *document)
{
    struct otp_recipe *recipe = otp_recipe_load(document, NULL);

    if (!recipe)
        return;

    const struct otp_values values = {recipe->part, json_object_get(document, "settings"), recipe};
    otp_part_each_field (field, recipe->part) {
        if (json_object_get(recipe->unit_fields, field->key))
            json_object_set_new(texts, field->key, otp_values_shown(&values, field));
    }
    otp_recipe_free(recipe);
}

static void add_table(json_t *texts, const json_t *table, bool in_full)
{
    json_t *entry;
    size_t i;

    json_object_set_new(texts, "fields", json_sprintf("%zu", json_array_size(table)));
    json_array_foreach (in_full ? table : NULL, i, entry)
        add_texts(texts, otp_json_text(entry, "field"), entry);
}

/* The parts of a member, each in words, by name. The name is "" if it has only one. */
static json_t *texts_of(const json_t *document, const json_t *other, const char *name)
{
    json_t *member = member_of(document, name), *texts = json_object();

    if (!member)
        return texts;
    if (strcmp(name, "unit_fields") == 0)
        add_ranges(texts, document);
    else if (strcmp(name, "table") == 0)
        add_table(texts, member, member_of(other, name) != NULL);
    else
        add_texts(texts, "", member);
    return texts;
}

/* The names that either object has. */
static json_t *names_in(const json_t *first, const json_t *second)
{
    json_t *names = json_object();

    json_object_update(names, (json_t *)first);
    json_object_update(names, (json_t *)second);
    return names;
}

/* A member that is only spelt in another way has all its parts listed. */
static json_t *items_of(const json_t *from, const json_t *to, const char *member)
{
    json_auto_t *before = texts_of(from, to, member), *after = texts_of(to, from, member);
    json_auto_t *names = names_in(after, before);
    bool reads_alike = json_equal(before, after);
    json_t *items = json_array(), *unused;
    const char *name;

    json_object_foreach (names, name, unused) {
        json_t *was = json_object_get(before, name), *is = json_object_get(after, name);

        if (reads_alike || !json_equal(was, is))
            json_array_append_new(items, json_pack("{ss? sO? sO?}", "item", *name ? name : NULL,
                                                   "before", was, "after", is));
    }
    return items;
}

static bool are_own(enum otp_key_kind kind)
{
    return kind != OTP_KEYS_NONE && kind != OTP_KEYS_DEFAULT;
}

static void add_keys(json_t *rules, enum otp_key_kind from, enum otp_key_kind to,
                     enum otp_key_match match)
{
    bool is_missing = from == OTP_KEYS_MISSING || to == OTP_KEYS_MISSING;
    bool is_changed =
        are_own(from) != are_own(to) || (from != to && !is_missing) || match == OTP_KEYS_UNEQUAL;

    if ((are_own(from) || are_own(to)) && match != OTP_KEYS_EQUAL)
        json_array_append_new(rules, json_pack("{ss ss ss so s[]}", "member", "keys", "before",
                                               kinds[from], "after", kinds[to], "changed",
                                               is_changed ? json_true() : json_null(), "items"));
}

json_t *otp_members_diff(const struct otp_members *from, const struct otp_members *to,
                         enum otp_key_match match)
{
    const json_t *old = from ? from->document : NULL;
    json_auto_t *names = names_in(to->document, old);
    json_t *rules = json_array(), *unused;
    const char *name;

    json_object_del(names, "settings");
    if (!from) /* the blank chip is of the same part */
        json_object_del(names, "part");
    json_object_foreach (names, name, unused) {
        json_t *before = member_of(old, name), *after = member_of(to->document, name);

        if ((before || after) && !json_equal(before, after))
            json_array_append_new(rules, json_pack("{ss sO? sO? so}", "member", name, "before",
                                                   before, "after", after, "items",
                                                   items_of(old, to->document, name)));
    }
    add_keys(rules, from ? from->keys : OTP_KEYS_DEFAULT, to->keys, match);
    return json_pack("{ss so}", "keys", kinds[to->keys], "rules", rules);
}
