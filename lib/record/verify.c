#include "lib/record/verify.h"

#include <inttypes.h>
#include <stdarg.h>
#include <string.h>
#include <strings.h>

#include "lib/base/text.h"
#include "lib/record/reader.h"

#define KEY_LIMIT 64

struct place {
    int64_t line;
    int64_t id;
};

/* A record, and the id of the one on the line before it. */
struct step {
    struct place to;
    int64_t from;
};

/* What the lines of an export are, and what the messages call them. */
struct kind {
    const char *title, *one, *many;
    bool (*check)(const json_t *line, struct otp_link *link, struct otp_error *error);
};

static const struct kind records = {"Record", "record", "records", otp_record_check};
static const struct kind entries = {"Entry", "entry", "entries", otp_entry_check};

/* Only the seal tells whether a gap, a step back or a new key is a fault, so these wait for it. */
struct check {
    const struct kind *kind;
    const struct otp_verify_options *options;
    struct otp_verification *result;
    struct otp_error fault;

    struct otp_digest digest;
    struct otp_link last;
    int64_t first_line, last_line;
    struct step first_not_up, first_not_down;
    struct place gap; /* the first id that is left out between two records */
    struct place first_damaged;
    int64_t damaged;
    struct {
        char text[OTP_PUBLIC_KEY_TEXT];
        struct place first;
    } keys[KEY_LIMIT];
    size_t key_count;
    json_t *seal;
};

/* Keeps the fault that comes first in the file. */
OTP_PRINTF(4, 5)
static void report(struct check *check, struct place place, const char *code, const char *format,
                   ...)
{
    char message[sizeof(check->fault.message)];
    va_list args;

    if (check->fault.code && check->result->bad_line <= place.line)
        return;
    va_start(args, format);
    vsnprintf(message, sizeof(message), format, args);
    va_end(args);
    otp_error_set(&check->fault, code, "%s", message);
    check->result->bad_line = place.line;
    check->result->bad_id = place.id;
}

static void report_record(struct check *check, struct place place, const char *code,
                          const char *what)
{
    if (place.id == 0)
        report(check, place, code, "Line %" PRId64 " %s.", place.line, what);
    else
        report(check, place, code, "%s %" PRId64 " (line %" PRId64 ") %s.", check->kind->title,
               place.id, place.line, what);
}

static void note_key(struct check *check, struct place place, const char *key)
{
    for (size_t i = 0; i < check->key_count; i++) {
        if (strcasecmp(check->keys[i].text, key) == 0)
            return;
    }
    if (check->key_count == KEY_LIMIT) {
        report_record(check, place, "wrong_key", "is signed with yet another key");
        return;
    }
    snprintf(check->keys[check->key_count].text, OTP_PUBLIC_KEY_TEXT, "%s", key);
    check->keys[check->key_count++].first = place;
}

static bool is_stand_in(const struct otp_link *link)
{
    return sodium_is_zero(link->hash, sizeof(link->hash));
}

static void check_sequence(struct check *check, struct place place, const struct otp_link *link)
{
    const struct otp_link *last = &check->last;
    int direction = link->id > last->id ? 1 : -1;
    const struct otp_link *earlier = direction > 0 ? last : link;
    const struct otp_link *later = direction > 0 ? link : last;

    if (link->id <= last->id && check->first_not_up.to.id == 0)
        check->first_not_up = (struct step){place, last->id};
    if (link->id >= last->id && check->first_not_down.to.id == 0)
        check->first_not_down = (struct step){place, last->id};

    /* Ids jump after a restore, but the chain goes on. A stand-in has no place in the chain. */
    if (memcmp(later->previous_hash, earlier->hash, OTP_HASH_SIZE) == 0 || is_stand_in(last) ||
        is_stand_in(link))
        return;
    if (later->id - earlier->id > 1) {
        if (check->gap.id == 0)
            check->gap = (struct place){place.line, last->id + direction};
    } else if (later->id > earlier->id) {
        report_record(check, place, "chain_broken", "is from another chain than the line before");
    }
}

static void check_record(struct check *check, const json_t *record, int64_t line)
{
    struct otp_error error;
    struct otp_link link;
    bool authentic = check->kind->check(record, &link, &error);
    struct place place = {line, link.id};

    if (authentic)
        note_key(check, place, otp_json_text(record, "public_key"));
    else if (link.id == 0 || !is_stand_in(&link) ||
             !json_is_true(json_object_get(record, "damaged")))
        report_record(check, place, error.code, error.message);
    else if (check->damaged++ == 0)
        check->first_damaged = place;

    if (check->digest.count == 0) {
        check->result->first_id = link.id;
        check->first_line = line;
    } else if (!check->fault.code) {
        check_sequence(check, place, &link);
    }
    if (check->seal)
        report_record(check, place, "out_of_order",
                      "comes after the sealed last line of the export: it was moved or added");
    else
        check->seal = json_incref(json_object_get(record, "export"));
    check->result->simulated += json_is_true(json_object_get(record, "simulated"));
    check->result->signed_later += otp_json_text(record, "signed_later_at") != NULL;
    otp_digest_add(&check->digest, &link);
    check->last = link;
    check->last_line = line;
}

static bool lists_key(const json_t *keys, const char *key)
{
    for (size_t i = 0; i < json_array_size(keys); i++) {
        if (otp_text_equal(json_string_value(json_array_get(keys, i)), key))
            return true;
    }
    return false;
}

static void check_keys(struct check *check, const json_t *seal)
{
    const char *signer = seal ? otp_json_text(seal, "public_key") : check->keys[0].text;
    const char *expected = check->options->public_key ? check->options->public_key : signer;
    bool trusted = strcasecmp(signer, expected) == 0;

    snprintf(check->result->public_key, OTP_PUBLIC_KEY_TEXT, "%s", signer);
    for (size_t i = 0; i < check->key_count; i++) {
        const char *key = check->keys[i].text;
        struct place place = check->keys[i].first;

        if (strcasecmp(key, expected) != 0 &&
            !(trusted && lists_key(json_object_get(seal, "former_keys"), key)))
            report(check, place, "wrong_key",
                   "%s %" PRId64 " (line %" PRId64 ") is signed with the key %s, not with %s.",
                   check->kind->title, place.id, place.line, key, expected);
    }
    if (seal && !trusted)
        report(check, (struct place){check->last_line, 0}, "wrong_key",
               "The export is sealed with the key %s, not with %s.", signer, expected);
}

static bool should_rise(const struct check *check, const json_t *seal)
{
    if (seal)
        return !otp_text_equal(otp_json_text(seal, "order"), "desc");
    return check->result->first_id <= check->last.id;
}

static bool check_order(struct check *check, const json_t *seal)
{
    struct step wrong = should_rise(check, seal) ? check->first_not_up : check->first_not_down;

    if (wrong.to.id != 0)
        report(check, wrong.to, "out_of_order",
               "%s %" PRId64 " (line %" PRId64 ") is repeated or out of order: it follows "
               "%s %" PRId64 ".",
               check->kind->title, wrong.to.id, wrong.to.line, check->kind->one, wrong.from);
    return wrong.to.id == 0;
}

static int64_t id_in(const json_t *object, const char *member)
{
    double id = json_number_value(json_object_get(object, member));

    return id > 0 && id < 0x1p53 ? (int64_t)id : 0;
}

/* `id`, or if a restore left that out, the next one in this direction. */
static int64_t past_jump(const json_t *seal, int64_t id, bool rising)
{
    json_t *jump;
    size_t i;

    json_array_foreach (json_object_get(seal, "id_jumps"), i, jump) {
        if (id > id_in(jump, "from") && id < id_in(jump, "to"))
            return id_in(jump, rising ? "to" : "from");
    }
    return id;
}

/* The id of the station's record with this place in the chain. */
static int64_t id_of_rank(const json_t *seal, int64_t rank)
{
    int64_t id = rank;
    json_t *jump;
    size_t i;

    json_array_foreach (json_object_get(seal, "id_jumps"), i, jump) {
        if (id > id_in(jump, "from") && id < (int64_t)0x1p53 &&
            id_in(jump, "to") > id_in(jump, "from"))
            id += id_in(jump, "to") - id_in(jump, "from") - 1;
    }
    return id;
}

/* Lines that change places also leave a gap, which then is not the fault to name. */
static void check_completeness(struct check *check, const json_t *seal, bool in_order)
{
    struct otp_verification *result = check->result;
    double sealed = json_number_value(json_object_get(seal, "count"));
    bool rising = should_rise(check, seal);
    int64_t unbroken_from = result->full ? 1 : id_in(seal, "unbroken_from");
    int64_t start =
        rising ? past_jump(seal, unbroken_from, true) : id_of_rank(seal, id_in(seal, "count"));
    struct place missing =
        result->first_id == start ? check->gap : (struct place){check->first_line, start};

    if (missing.id != 0)
        missing.id = past_jump(seal, missing.id, rising);
    if (unbroken_from != 0 && missing.id != 0 && in_order)
        report(check, missing, "record_missing",
               "%s %" PRId64 " is missing: it belongs before line %" PRId64 ".", check->kind->title,
               missing.id, missing.line);
    if (!otp_seal_covers(seal, &check->digest))
        report(check, (struct place){check->last_line, 0},
               sealed > (double)result->count ? "record_missing" : "bad_seal",
               "These %" PRId64 " %s are not the %.0f that the station exported: one was "
               "dropped, added or moved.",
               result->count, check->kind->many, sealed);
}

static void describe_seal(const json_t *seal, struct otp_verification *result)
{
    const char *time = otp_json_text(seal, "exported_at");
    otp_auto_buffer filter = {0};

    snprintf(result->exported_at, sizeof(result->exported_at), "%s", time ? time : "");
    otp_json_canonical(&filter, json_object_get(seal, "filter"));
    if (filter.length < sizeof(result->filter))
        memcpy(result->filter, filter.data, filter.length + 1);
}

static void check_end(struct check *check)
{
    struct otp_verification *result = check->result;
    struct place last = {check->last_line, check->last.id};
    const json_t *seal = otp_seal_is_authentic(check->seal) ? check->seal : NULL;

    result->count = check->digest.count;
    result->last_id = check->last.id;
    result->sealed = seal != NULL;
    result->full = json_is_true(json_object_get(seal, "full")) ||
                   (json_object_get(seal, "id_jumps") &&
                    json_object_size(json_object_get(seal, "filter")) == 0);
    check_keys(check, seal);

    bool in_order = check_order(check, seal);
    if (seal) {
        describe_seal(seal, result);
        check_completeness(check, seal, in_order);
    } else if (check->seal) {
        report_record(check, last, "bad_seal", "has a seal, its \"export\", that was changed");
    } else if (!check->options->unsealed) {
        report(check, (struct place){last.line + 1, 0}, "cut_off",
               "The export is cut off after %s %" PRId64 " (line %" PRId64 "): its sealed "
               "last %s is missing.",
               check->kind->one, last.id, last.line, check->kind->one);
    }
}

/* It is named last, so that its message can say that there is no other fault. */
static void report_damage(struct check *check)
{
    struct place first = check->first_damaged;

    report(check, first, "record_damaged",
           "Record %" PRId64 " (line %" PRId64 ") was damaged on the station, so the export has a "
           "gap. Damaged records: %" PRId64 ". The other %" PRId64 " are intact.",
           first.id, first.line, check->damaged, check->digest.count - check->damaged);
}

static void read_records(struct check *check, FILE *file)
{
    struct otp_reader reader;
    struct otp_error error;
    json_t *record;

    otp_reader_init(&reader, file);
    while (otp_reader_next(&reader, &record, &error)) {
        if (!record)
            return;
        check_record(check, record, reader.object_line);
        json_decref(record);
    }

    struct place place = {reader.object_line, 0};
    if (check->last.id == 0)
        report_record(check, place, error.code, error.message);
    else
        report(check, place, error.code, "Line %" PRId64 ", after %s %" PRId64 ", %s.", place.line,
               check->kind->one, check->last.id, error.message);
}

static bool verify(const struct kind *kind, FILE *file, const struct otp_verify_options *options,
                   struct otp_verification *result, struct otp_error *error)
{
    struct check check = {.kind = kind, .options = options, .result = result};
    uint8_t key[crypto_sign_PUBLICKEYBYTES];

    *result = (struct otp_verification){0};
    if (options->public_key && !otp_hex_read(options->public_key, key, sizeof(key)))
        return otp_fail(error, "bad_request", "A public key is %zu hex digits.", 2 * sizeof(key));

    otp_digest_init(&check.digest);
    read_records(&check, file);
    if (check.digest.count > 0)
        check_end(&check);
    else if (!check.fault.code)
        otp_error_set(&check.fault, "no_records", "The file holds no %s, so it proves nothing.",
                      kind->many);
    if (check.damaged > 0 && !check.fault.code)
        report_damage(&check);
    json_decref(check.seal);

    return !check.fault.code || otp_fail(error, check.fault.code, "%s", check.fault.message);
}

bool otp_export_verify(FILE *file, const struct otp_verify_options *options,
                       struct otp_verification *result, struct otp_error *error)
{
    return verify(&records, file, options, result, error);
}

bool otp_audit_verify(FILE *file, const struct otp_verify_options *options,
                      struct otp_verification *result, struct otp_error *error)
{
    return verify(&entries, file, options, result, error);
}
