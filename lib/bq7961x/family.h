/* BQ7961x and BQ7965x, alone, in a daisy chain or behind a BQ79600, over a UART. */
#pragma once

#include "lib/flow/family.h"
#include "lib/flow/option.h"

/* TI gives 100 ms for a burn, and no maximum (SLUSF21 5.6). */
#define BQ7961X_BURN_LIMIT_MS 1000

/*
 * The burns have this deadline, and their verification has it again: a time that grows with the
 * chain, and the slot's times for three starts that each wait five times for silence. The overrun
 * is for the frames, the burn and the waits that can follow a deadline.
 */
#define BQ7961X_LIMIT_MS        20000
#define BQ7961X_LIMIT_DEVICE_MS 3000
#define BQ7961X_LIMIT_CYCLES    15
#define BQ7961X_OVERRUN_MS      10000
#define BQ7961X_OVERRUN_CYCLES  2

/* BAT during a burn (SLUSF21 5.3). */
#define BQ7961X_BURN_MIN_MV 11000
#define BQ7961X_BURN_MAX_MV 80000

extern const struct otp_family bq7961x_family;
extern const struct otp_checker bq7961x_checker;

/* Ended by NULL. */
extern const struct otp_part *const bq7961x_parts[];

enum bq7961x_option {
    BQ7961X_OPTION_DEVICES,
    BQ7961X_OPTION_BRIDGE,
    BQ7961X_OPTION_BURN_WAIT_MS,
    BQ7961X_OPTION_STACK_MIN,
    BQ7961X_OPTION_MARGIN_READ,
    BQ7961X_OPTION_CELL_MIN,
    BQ7961X_OPTION_CELL_MAX,
    BQ7961X_OPTION_COUNT,
};

extern const struct otp_option bq7961x_options[BQ7961X_OPTION_COUNT];

int bq7961x_option(const struct otp_recipe *recipe, enum bq7961x_option option);

/* A board's calibration and labels outlast a rework whose recipe does not name them. */
bool bq7961x_is_per_board(size_t reg);

#define BQ7961X_FAULT_IN_EN 0x80 /* GPIO_CONF1 */

/* Each has a bit for each GPIO. */
struct bq7961x_gpios {
    unsigned watched; /* set up for the temperature comparators */
    unsigned taken;   /* by SPI or as the fault input, whatever its mode */
};

struct bq7961x_gpios bq7961x_gpios_of(const int conf[4]); /* GPIO_CONF1 to GPIO_CONF4 */

/* Such as "1, 2, 5" for 0x13. The caller frees it. */
char *bq7961x_list_of(unsigned mask);

/* The family's operations. */
void bq7961x_check(const struct otp_draft *draft);
void bq7961x_run(struct otp_run *run);
bool bq7961x_probe(struct otp_run *run);

/* The part of bq7961x_check() for the cell inputs, the GPIOs and TI's other rules. */
void bq7961x_check_rules(const struct otp_draft *draft);

/* For people: two operations of the family, and the `explain` of its fields. */
void bq7961x_list_protections(struct otp_sheet *sheet);
enum otp_unnamed bq7961x_unnamed(const struct otp_field *field);
void bq7961x_explain_overvoltage(const struct otp_value *value, struct otp_buffer *text);
void bq7961x_explain_undervoltage(const struct otp_value *value, struct otp_buffer *text);
void bq7961x_explain_temperatures(const struct otp_value *value, struct otp_buffer *text);
void bq7961x_explain_power(const struct otp_value *value, struct otp_buffer *text);
void bq7961x_explain_timeouts(const struct otp_value *value, struct otp_buffer *text);
