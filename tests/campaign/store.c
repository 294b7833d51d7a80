#include "tests/campaign/store.h"

#include <err.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "lib/base/text.h"

/* The station's log would bury the report, so the linker sends it here. */
void __wrap_otp_log(int priority, const struct otp_log_about *about, const char *format, ...);
void __wrap_otp_log(int priority, const struct otp_log_about *about, const char *format, ...)
{
    (void)priority, (void)about, (void)format;
}

void require(bool done, const struct otp_error *error)
{
    if (!done)
        errx(2, "%s: %s", error->code, error->message);
}

struct store store_open(void)
{
    /* The syncs have tests of their own, and would take most of the time here. */
    char *folder =
        otp_format("%s/campaign-XXXXXX", access("/dev/shm", W_OK) ? P_tmpdir : "/dev/shm");
    const struct db_options options = {folder, DB_USE_SIMULATED, .station = "campaign"};
    struct otp_error error;

    if (!mkdtemp(folder))
        err(2, "%s", folder);

    struct store store = {folder, db_open(&options, &error)};
    require(store.db, &error);
    return store;
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type, (void)place;
    return remove(path);
}

void store_close(struct store *store)
{
    db_close(store->db);
    nftw(store->folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    free(store->folder);
}

int64_t store_approve(const struct store *store, const char *name, const json_t *request)
{
    json_auto_t *consents = json_array();
    struct otp_import import;
    struct otp_error error;
    int64_t version = 0;
    json_t *finding;
    size_t i;

    require(otp_recipe_import(request, NULL, 0, &import, &error), &error);
    json_array_foreach (import.findings, i, finding) {
        if (otp_text_equal(otp_json_text(finding, "severity"), "consent"))
            json_array_append(consents, json_object_get(finding, "code"));
    }
    if (import.recipe) {
        json_auto_t *draft = db_recipe_create(store->db, name, &import, NULL, NULL, &error);
        require(draft, &error);
        version = json_integer_value(json_object_get(draft, "version"));
        json_auto_t *approved =
            db_recipe_approve(store->db, name, version, consents, NULL, NULL, &error);
        require(approved, &error);
    }
    otp_import_release(&import);
    return version;
}
