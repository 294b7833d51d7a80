/* A folder that lasts for one test: give these to cmocka_unit_test_setup_teardown(). */
#pragma once

#include "lib/base/base.h"

/* The test's `*state` is the folder's path, and the folder is the working directory. */
int scratch_setup(void **state);
int scratch_teardown(void **state);

#define scratch_test(name) cmocka_unit_test_setup_teardown(name, scratch_setup, scratch_teardown)

/* Each makes the folders on the way to `path`. */
void scratch_write(const char *path, const char *text);
void scratch_link(const char *path, const char *target);
