/* The SQL for the plant's PostgreSQL database. Each is the file of its name in this folder. */
#pragma once

extern const char plant_has_record[];
extern const char plant_has_schema[];
extern const char plant_insert_records[];
extern const char plant_is_current[];
extern const char plant_limit_statements[];
extern const char plant_schema[];
