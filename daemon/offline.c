#include "daemon/offline.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "db/backup.h"
#include "db/tokens.h"
#include "lib/base/text.h"

/* Who the audit log says it was. No token can have this name. */
#define ACTOR "otpstationd:command-line"

static struct db *open_folder(const char *folder, const struct otp_master_key *master,
                              struct otp_error *error)
{
    return db_open(&(struct db_options){.folder = folder, .use = DB_USE_TOOL, .master = master},
                   error);
}

static long long count(const json_t *result, const char *member)
{
    const json_t *value = json_object_get(result, member);

    return json_is_array(value) ? (long long)json_array_size(value) : json_integer_value(value);
}

bool offline_new_token(const char *folder, const struct otp_master_key *master, const char *spec,
                       const char *expires, struct otp_error *error)
{
    otp_autofree char *name = otp_strdup(spec);
    char *colon = strrchr(name, ':');

    if (!colon)
        return otp_fail(error, "bad_usage", "--new-token takes NAME:ROLE, such as line-1:mes.");
    *colon = '\0';

    const struct db_token_request request = {name, colon + 1, expires};
    if (!db_token_check(&request, NULL, error))
        return false;

    bool is_new = !db_exists(folder);
    struct db *db = open_folder(folder, master, error);
    if (db && is_new)
        fprintf(stderr,
                "otpstationd: %s held no station, so a new, empty one was made there. If you meant "
                "an existing station, check the folder's name.\n",
                folder);

    json_auto_t *token = db ? db_token_create(db, &request, ACTOR, error) : NULL;
    db_close(db);
    if (token)
        puts(otp_json_text(token, "token"));
    return token != NULL;
}

bool offline_backup(const char *folder, const struct otp_master_key *master, const char *target,
                    struct otp_error *error)
{
    /* Opening would make a misspelt folder, and its backup would look like a good one. */
    if (access(folder, F_OK) != 0)
        return otp_fail(error, "bad_state_folder", "%s: %s.", folder, strerror(errno));
    if (!db_exists(folder))
        return otp_fail(error, "bad_state_folder", "%s holds no station. Check the folder's name.",
                        folder);

    struct db *db = open_folder(folder, master, error);
    json_auto_t *result = db ? db_backup_all(db, target, ACTOR, error) : NULL;
    db_close(db);
    if (result)
        printf("Copied to %s: records %lld, key sets %lld. %s\n", target, count(result, "records"),
               count(result, "key_sets"),
               json_is_true(json_object_get(result, "encrypted"))
                   ? "Its keys are encrypted."
                   : "It holds the keys: keep it secret.");
    if (count(result, "missing_key_sets") > 0)
        printf("Key sets that the station lacks, and so the backup too: %lld.\n",
               count(result, "missing_key_sets"));
    return result != NULL;
}

bool offline_restore(const char *folder, const struct otp_master_key *master, const char *backup,
                     bool accept_damage, struct otp_error *error)
{
    json_auto_t *result = db_restore(backup, folder, master, accept_damage, error);

    if (!result)
        return false;
    printf("Restored to %s: records %lld, key sets %lld.\n", folder, count(result, "records"),
           count(result, "key_sets"));
    if (count(result, "missing_key_sets") > 0)
        printf("Key sets that the backup lacks: %lld. Their recipes cannot run until you copy the "
               "files of a backup's keys folder to %s/keys, with cp -a.\n",
               count(result, "missing_key_sets"), folder);
    if (count(result, "faults") > 0)
        printf("The backup is damaged. Faults: %lld. \"otpctl store check\" lists them.\n",
               count(result, "faults"));
    if (json_is_true(json_object_get(result, "new_signing_key")))
        puts("The backup has no signing key, so new records are signed with a new one.");
    return true;
}
