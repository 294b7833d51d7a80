#include "lib/sim/models.h"

#include "lib/sim/bits.h"
#include "lib/sim/bq7690x/model.h"
#include "lib/sim/bq769x2/model.h"
#include "lib/sim/bq7961x/model.h"

const struct sim_model *const sim_models[] = {&sim_bq769x2, &sim_bq7690x, &sim_bq7961x, NULL};

const struct sim_model *sim_model_find(const char *part)
{
    for (const struct sim_model *const *model = sim_models; *model; model++) {
        if (sim_name_index((*model)->parts, part) >= 0)
            return *model;
    }
    return NULL;
}
