/* The numbers in a record that a recall can ask for. The index and the recall both read them here.
 */
#pragma once

#include "db/private/record_store.h"

enum db_value_kind {
    DB_VALUE_READ,     /* from any of the board's chips */
    DB_VALUE_MEANT,    /* what the unit was to get, where no read-back has settled the matter */
    DB_VALUE_MEASURED, /* with no "device N: " before its name */
};

struct db_value {
    enum db_value_kind kind;
    const char *name; /* with no NUL */
    size_t length;
    double number;
};

/* Start from {visit, context}. Reading many records with one saves work. */
struct db_value_reader {
    void (*visit)(void *context, const struct db_value *value);
    void *context;
    struct db_stored stored;
    json_t *recipes; /* {"NAME/VERSION": its settings} */
};

/* False if the record is damaged, or the database failed. */
bool db_values_read(struct sql *sql, struct db_value_reader *reader, int64_t record);
void db_value_reader_release(struct db_value_reader *reader);

/* A measurement's name with no "device N: " before it. */
const char *db_measurement_name(const char *name);
