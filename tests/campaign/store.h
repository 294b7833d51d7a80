/* A campaign's database, in a folder that is gone afterwards. */
#pragma once

#include "db/recipes.h"

struct store {
    char *folder;
    struct db *db;
};

/* Ends the program with `error`, unless the station has done as it was asked. */
void require(bool done, const struct otp_error *error);

struct store store_open(void);
void store_close(struct store *store);

/* Stores the recipe's next version, and approves it with every consent. 0 if it is refused. */
int64_t store_approve(const struct store *store, const char *name, const json_t *request);
