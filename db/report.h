/* All that an auditor asks about one work order. "Report" in api/openapi.json describes it. */
#pragma once

#include "db/db.h"

/* A list of the report counts all its entries, and holds the first so many. */
#define DB_REPORT_LIST_LIMIT 1000

/* Reads each record of the work order, in short transactions. Fails with "unknown_work_order". */
json_t *db_report(struct db *db, const char *work_order, struct otp_error *error);
