/* Small things that the chip models share. */
#pragma once

#include <jansson.h>

#include "lib/base/base.h"

/* The `index`th number that belongs to `seed` (SplitMix64), for a chip's own trim and identity. */
static inline uint64_t sim_mix(uint64_t seed, uint64_t index)
{
    uint64_t bits = seed + (index + 1) * UINT64_C(0x9E3779B97F4A7C15);

    bits = (bits ^ bits >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94D049BB133111EB);
    return bits ^ bits >> 31;
}

/* A new array of the names, in a list ended by NULL, whose bits are set in `mask`. */
static inline json_t *sim_mask_names(const char *const *names, uint64_t mask)
{
    json_t *array = json_array();

    for (size_t i = 0; names[i]; i++) {
        if (mask >> i & 1)
            json_array_append_new(array, json_string(names[i]));
    }
    return array;
}
