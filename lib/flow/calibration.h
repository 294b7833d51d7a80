/*
 * The report's "calibration", which also goes with each intent:
 *
 *   source        "measured", "earlier_attempt" or "chip": where the values come from
 *   values        [{field, before, after, min, max}], as the chip stores them
 *   points        [{input, use, unit, set, reference, counts, before, reading, limit}]
 *   errors        [{part, use, input, unit, before, after, limit}]: the worst point of each check
 *   skipped       [{part, reason}]: what could not be checked after the reload
 *   offset_scale  how many counts of Board Offset stand for one of CC Gain; or null
 *   instruments   see otp_turn_instruments()
 *
 * An entry takes the place of an earlier one for the same thing. NAN becomes null.
 */
#pragma once

#include "lib/flow/run.h"

enum otp_point_use {
    OTP_POINT_FIT,
    OTP_POINT_CHECK,  /* with the values in RAM, before the burn */
    OTP_POINT_RELOAD, /* with the values that the chip has loaded from OTP */
};

/* One input of the chip under one stimulus. */
struct otp_point {
    const char *input, *unit;
    enum otp_point_use use;
    double set;       /* what the source was asked for */
    double reference; /* what the meter read */
    double counts;    /* the chip's raw mean */
    double before;    /* what the chip would report with no calibration */
    double reading;   /* what it reports with the calibration */
    double limit;     /* of reading - reference */
};

/* Starts the report anew: empty, or as a copy of an `earlier` attempt's. */
void otp_calibration_begin(struct otp_run *run, const char *source, const json_t *earlier);

void otp_calibration_note_value(struct otp_run *run, const struct otp_field *field, double before,
                                double after, double min, double max);
void otp_calibration_note_point(struct otp_run *run, const struct otp_point *point);
void otp_calibration_note_skipped(struct otp_run *run, const char *part, const char *reason);
void otp_calibration_note_scale(struct otp_run *run, unsigned scale);

/* Steals the list. */
void otp_calibration_note_instruments(struct otp_run *run, json_t *instruments);

/*
 * Notes the points of a check, and its worst error, which is also the measurement "PART_error".
 * Returns the worst point if that is beyond its limit, and else NULL.
 */
const struct otp_point *otp_calibration_note_check(struct otp_run *run, const char *part,
                                                   const struct otp_point *points, size_t count);

/* A field's value in a stored report, which may be NULL; or NAN. */
double otp_calibration_value(const json_t *calibration, const struct otp_field *field);
