/*
 * A recipe's "product": {"gtin"?, "part_number"?}, one of which a board's label must show.
 * label.h has the functions that compare the two.
 */
#pragma once

#include "lib/recipe/recipe.h"

/*
 * A new reference to `product` in one spelling: each member is a list, and each GTIN has 14 digits.
 * What is wrong stays as it is, for otp_product_check(). NULL if `product` is no object.
 */
json_t *otp_product_copy(const json_t *product);

/* Reports each fault in the recipe's product. */
void otp_product_check(const struct otp_recipe *recipe, json_t *findings);
