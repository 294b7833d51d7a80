/* The list of families: the one place outside its folder where a family is named. */
#include "lib/flow/family.h"

#include "lib/base/text.h"
#include "lib/bq7690x/family.h"
#include "lib/bq769x2/family.h"
#include "lib/bq7961x/family.h"

const struct otp_family *const otp_families[] = {
    &bq769x2_family,
    &bq7690x_family,
    &bq7961x_family,
    NULL,
};

const struct otp_part *otp_part_find(const char *name)
{
    for (const struct otp_family *const *family = otp_families; *family; family++) {
        for (const struct otp_part *const *part = (*family)->parts; *part; part++) {
            if (otp_text_equal((*part)->name, name))
                return *part;
        }
    }
    return NULL;
}

const struct otp_part *otp_part_numbered(const struct otp_family *family, unsigned number)
{
    const struct otp_part *const *part = family->parts;

    while (*part && (*part)->device_number != number)
        part++;
    return number ? *part : NULL;
}

static const struct otp_cause *find_cause(const struct otp_cause *const *causes, const char *code)
{
    while (causes && *causes && !otp_text_equal((*causes)->code, code))
        causes++;
    return causes ? *causes : NULL;
}

const struct otp_cause *otp_cause_find(const char *code)
{
    const struct otp_cause *cause = find_cause(otp_common_causes, code);

    for (const struct otp_family *const *family = otp_families; !cause && *family; family++)
        cause = find_cause((*family)->causes, code);
    return cause;
}
