/* The life of one board, as a seed decides it: its recipe, its nature, and up to three attempts. */
#pragma once

#include "tests/campaign/bench.h"
#include "tests/campaign/family.h"

struct story {
    const struct campaign_family *family;
    uint64_t seed;
    bool is_noise_only; /* one attempt on a sound board, on a bus that spoils 1 transfer in 200 */
    bool is_verbose;
    json_t *codes; /* how many attempts ended with each; the story adds to it */

    bool has_passed; /* its last attempt */
};

/* Returns false, having printed the seed and all that happened, if a promise was broken. */
bool story_play(struct story *story, struct bench *bench);
