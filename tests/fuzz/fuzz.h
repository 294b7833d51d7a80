/* What the fuzzers share. Each asserts what must hold for any input, beyond not crashing. */
#pragma once

#include <assert.h>
#include <jansson.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/recipe/recipe.h"

/* libFuzzer calls these. */
int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The input up to its first NUL, for the caller to free. */
char *fuzz_text(const uint8_t *data, size_t size);

/* A failure has to have a code and a message that can be put in JSON. */
void fuzz_check_error(const struct otp_error *error);

/* Imports, and checks that an accepted recipe can be stored, loaded, shown and exported. */
void fuzz_import(const json_t *request, const uint8_t *file, size_t size);
