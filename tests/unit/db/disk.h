/* The disk under SQLite, made to misbehave. Its syncs are counted, and never reach the real one. */
#pragma once

#include "lib/base/base.h"

/* A good disk again. The first call must come before any thread starts. */
void disk_reset(void);

/* Each takes an errno, or 0 to work again. */
void disk_fail_writes(int cause);
void disk_fail_syncs(int cause);

/* While held, a sync does not return. */
void disk_hold_syncs(bool hold);

/* How many have begun. */
unsigned disk_syncs(void);

/* Whether anything was written to the write-ahead log after its latest sync. */
bool disk_log_is_dirty(void);
