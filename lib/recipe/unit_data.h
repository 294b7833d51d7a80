/* The bytes that name a board inside its chip, laid out by a recipe's "manu_data". */
#pragma once

#include "lib/recipe/unit.h"

/* Reports each fault in the layout. The other functions need a layout that has none. */
void otp_unit_data_check(const struct otp_recipe *recipe, json_t *findings);

/* Fills `data`, which starts as zeros. Fails with "bad_request" and the member at fault. */
OTP_MUST_CHECK bool otp_unit_data_build(const struct otp_recipe *recipe,
                                        const struct otp_unit_request *request,
                                        uint8_t data[OTP_UNIT_DATA_LIMIT], struct otp_error *error);
