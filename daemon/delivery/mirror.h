/* The plant's PostgreSQL database, with the schema of db/plant/schema.sql. */
#pragma once

#include "daemon/delivery/target.h"

/* It copies the libpq connection string, and connects to nothing yet. */
struct target *mirror_new(const char *connection, unsigned timeout_s);
