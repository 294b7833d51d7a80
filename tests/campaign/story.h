/* The life of one board, as a seed decides it: its recipe, nature, fixture and 1 to 3 attempts. */
#pragma once

#include "tests/campaign/bench.h"
#include "tests/campaign/family.h"

struct story {
    const struct campaign_family *family;
    uint64_t seed;
    bool is_noise_only; /* one attempt on a sound board, on a bus that spoils 1 transfer in 200 */
    bool is_verbose;
    json_t *codes; /* how many attempts ended with each; the story adds to it */

    bool has_passed;    /* its last attempt */
    int64_t longest_ms; /* of all attempts so far */
};

/* Returns false, having printed the seed and all that happened, if a promise was broken. */
bool story_play(struct story *story, struct bench *bench);
