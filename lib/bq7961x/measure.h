/* What a monitor measures of its board: supply, temperature and cell inputs. */
#pragma once

#include "lib/bq7961x/monitor.h"

/*
 * Records them, after bq7961x_read_otp(). If `target` is not NULL, it also requires that they and
 * the regulators are fit for burning that image. Returns false if it has ended the run.
 */
OTP_MUST_CHECK bool bq7961x_measure(struct bq7961x_monitor *monitor, const uint8_t *target);
