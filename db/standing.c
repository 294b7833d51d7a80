#include "db/private/standing.h"

#include "lib/base/text.h"

enum effect {
    NO_EFFECT = -1,
    HOLDS,
    DOUBT,
    BLANK,
};

static const char *const effect_names[] = {"holds", "doubt", "blank"};

/* One record, as far as it bears on the standing. */
struct evidence {
    int64_t id;
    enum effect effect;
    enum otp_verdict verdict;
    bool is_dry_run, is_retest, passed_without_otp, passed_blank, counts_for_yield, burnt;
    bool is_challenge;
};

/* A damaged effect may have been any. */
static enum effect effect_named(const char *name)
{
    int effect = otp_name_index(effect_names, OTP_COUNT(effect_names), name);

    return effect < 0 ? DOUBT : effect;
}

static struct evidence evidence_of(sqlite3_stmt *row)
{
    const char *effect = sql_text(row, 1);
    enum otp_verdict verdict;

    return (struct evidence){
        .id = sql_int_of(row),
        .effect = effect ? effect_named(effect) : NO_EFFECT,
        .verdict = otp_verdict_parse(sql_text(row, 6), &verdict) ? verdict : OTP_VERDICT_ERROR,
        .is_dry_run = sqlite3_column_int(row, 2),
        .is_retest = sqlite3_column_int(row, 3),
        .passed_without_otp = sqlite3_column_int(row, 4),
        .counts_for_yield = sqlite3_column_int(row, 5),
        .burnt = sqlite3_column_int(row, 7),
        .passed_blank = sqlite3_column_int(row, 8),
        .is_challenge = sqlite3_column_int(row, 9),
    };
}

/* `*changed` is the id from which records speak of the chip as it was last changed. */
static void add_effect(struct db_standing *standing, const struct evidence *record,
                       int64_t *changed)
{
    static const enum db_chip_state states[] = {
        [HOLDS] = DB_PROGRAMMED, [DOUBT] = DB_UNCERTAIN, [BLANK] = DB_NOT_PROGRAMMED};

    standing->state = states[record->effect];
    standing->basis = record->effect == BLANK ? 0 : record->id;
    if (record->effect != HOLDS)
        *changed = record->id + 1;
    else if (!record->is_retest)
        *changed = record->id;
    if (record->effect == DOUBT)
        return;
    standing->first_live = *changed;
    standing->programmed = record->effect == HOLDS;
    if (standing->programmed)
        standing->proof = record->id;
}

struct db_standing db_standing_read(struct sql *sql, const char *serial)
{
    struct db_standing standing = {0};
    int64_t changed = 0;
    enum db_chip_state unburnt = DB_NOT_PROGRAMMED; /* what the last attempt made of it */
    sqlite3_stmt *rows =
        sql_query(sql,
                  "SELECT id, effect, mode = 'dry_run', mode = 'verify' OR code = ?,"
                  " otp = 'none' AND verdict = 'pass', retry_of IS NOT NULL, verdict,"
                  " burns > 0 OR (code = 'interrupted' AND effect IS NOT NULL),"
                  " otp = 'blank' AND verdict = 'pass', challenge IS NOT NULL"
                  " FROM records WHERE serial = ? ORDER BY id",
                  SQL_TEXT(otp_cause_already_programmed.code), SQL_TEXT(serial));

    while (sql_step(sql, rows)) {
        const struct evidence record = evidence_of(rows);

        standing.attempts++;
        if (record.is_challenge)
            continue;
        standing.failed_burns += record.burnt && record.verdict != OTP_VERDICT_PASS;
        if (record.counts_for_yield || record.verdict == OTP_VERDICT_FAIL)
            standing.last_passed = record.verdict == OTP_VERDICT_PASS;
        if (record.counts_for_yield)
            standing.last_counted = record.id;
        if (!record.is_dry_run || record.effect != NO_EFFECT) {
            standing.last_attempt = record.id;
            unburnt = record.passed_without_otp ? DB_TESTED
                      : record.passed_blank     ? DB_NOTHING_TO_BURN
                                                : DB_NOT_PROGRAMMED;
        }
        if (record.effect != NO_EFFECT)
            add_effect(&standing, &record, &changed);
    }
    if (standing.state == DB_NOT_PROGRAMMED && unburnt != DB_NOT_PROGRAMMED) {
        standing.state = unburnt;
        standing.basis = standing.last_attempt;
    }
    standing.may_be_armed =
        sql_int(sql, "SELECT max(arms) FROM intents WHERE serial = ?", SQL_TEXT(serial));
    return standing;
}

bool db_standing_proves(struct sql *sql, const struct db_standing *standing,
                        const char *recipe_hash)
{
    return sql_int(sql,
                   "SELECT hash = ? FROM records CROSS JOIN recipes ON name = recipe"
                   " AND recipes.version = records.version WHERE records.id = ?",
                   SQL_TEXT(recipe_hash), SQL_INT(standing->proof));
}

json_t *db_standing_live_records(struct sql *sql, int64_t record)
{
    sqlite3_stmt *row = sql_first(sql,
                                  "SELECT serial, EXISTS (SELECT 1 FROM records AS listed"
                                  " WHERE listed.serial = records.serial AND +listed.id = ?1)"
                                  " FROM records WHERE id = ?1 AND effect != 'blank'",
                                  SQL_INT(record));

    if (!row)
        return NULL;
    if (!sqlite3_column_int(row, 1))
        sql_damaged(sql, "a record"); /* its serial is not the one in the index */
    return sql_array(sql,
                     "SELECT id, effect = 'holds' AS \"proven:bool\", recipe, version FROM records"
                     " WHERE serial = ? AND id >= ? AND effect != 'blank' ORDER BY id",
                     SQL_TEXT(sql_text(row, 0)),
                     SQL_INT(db_standing_read(sql, sql_text(row, 0)).first_live));
}

/* Without CRC, one flipped bit turns a dry run's check into a burn. The intent comes before it. */
static bool dry_run_may_have_burnt(const struct db_ending *ending)
{
    const struct otp_result *result = ending->result;

    return result->burns > 0 || (ending->intents > 0 && result->holds != OTP_HOLDS_BLANK &&
                                 result->cause != &otp_cause_dry_run_ok);
}

static enum effect effect_of(struct sql *sql, const struct db_standing *before,
                             const struct db_ending *ending)
{
    const struct otp_result *result = ending->result;
    bool is_another_board =
        result->cause == &otp_cause_wrong_serial || result->cause == &otp_cause_duplicate_serial;
    enum otp_holds holds = is_another_board ? OTP_HOLDS_UNKNOWN : result->holds;

    if (result->holds == OTP_HOLDS_NONE || ending->is_challenge)
        return NO_EFFECT;
    if (ending->mode == OTP_MODE_DRY_RUN)
        return dry_run_may_have_burnt(ending) ? DOUBT : NO_EFFECT;
    if (holds == OTP_HOLDS_PROGRAMMED)
        return HOLDS;
    if (holds == OTP_HOLDS_BLANK)
        return BLANK;
    if (holds == OTP_HOLDS_OTHER && before->programmed &&
        db_standing_proves(sql, before, ending->recipe_hash))
        return DOUBT;
    return ending->intents > 0 || result->burns > 0 ? DOUBT : NO_EFFECT;
}

const char *db_standing_effect(struct sql *sql, const struct db_standing *before,
                               const struct db_ending *ending)
{
    enum effect effect = effect_of(sql, before, ending);

    return effect == NO_EFFECT ? NULL : effect_names[effect];
}

bool db_standing_counts_for_yield(const struct db_ending *ending)
{
    return ending->mode != OTP_MODE_DRY_RUN && !ending->is_challenge &&
           ending->result->cause->verdict != OTP_VERDICT_ABORTED;
}
