/*
 * Trying a new link in RAM before it is burnt. The power is cut afterwards, and the chip is
 * inspected anew, so nothing that is written here can reach the OTP.
 */
#include <string.h>

#include "lib/bq769x2/steps.h"

#define SWAP_US OTP_MS(2) /* table 9-2 of SLUUBY2B gives 500 us */

/* On the same bus, a chip that has missed the swap answers too. A second swap changes nothing. */
#define SAME_BUS_SWAPS 3

#define REG2_BITS 0xF0

enum otp_bus bq769x2_stage_bus(const struct bq769x2_flow *flow)
{
    return bq769x2_image_bus(&flow->stage, bq769x2_factory_bus(flow->order->unit->recipe));
}

/*
 * SPI Configuration can give MISO a supply that is dead, or a level that the slot cannot read. A
 * programmed Comm Type hides the variant, so the way back to the default is tried too.
 */
bool bq769x2_changes_link(const struct bq769x2_flow *flow)
{
    enum otp_bus bus = bq769x2_stage_bus(flow);

    return bus != flow->chip.link.bus ||
           (bus == OTP_BUS_SPI &&
            bq769x2_image_byte(&flow->stage, BQ769X2_SPI_CONFIGURATION) !=
                bq769x2_image_byte(&flow->found, BQ769X2_SPI_CONFIGURATION)) ||
           (bq769x2_has_factory_link(&flow->stage) && !bq769x2_has_factory_link(&flow->found));
}

static void copy_fields(struct bq769x2_image *to, const struct bq769x2_image *from,
                        const uint16_t *addresses)
{
    for (; *addresses; addresses++) {
        const struct otp_field *field = otp_part_field_at(to->part, *addresses);
        if (field)
            bq769x2_image_copy_field(to, from, field);
    }
}

/* A regulator's voltage must not change while it is on (SLUUBY2B 6.3.2). */
static void switch_regulators_on(struct bq769x2_image *image, const struct bq769x2_image *stage)
{
    uint8_t *reg12 = BQ769X2_AT(image, BQ769X2_REG12_CONFIG);
    unsigned kept = (*reg12 & BQ769X2_REG1_EN ? BQ769X2_REG1_BITS : 0) |
                    (*reg12 & BQ769X2_REG2_EN ? REG2_BITS : 0);

    *reg12 = (uint8_t)((*reg12 & kept) | (bq769x2_image_byte(stage, BQ769X2_REG12_CONFIG) & ~kept));
    *BQ769X2_AT(image, BQ769X2_REG0_CONFIG) |= bq769x2_image_byte(stage, BQ769X2_REG0_CONFIG);
}

/* All that the new link needs, and nothing that could end the old one before the swap. */
static void prepare_swap(const struct bq769x2_flow *flow, struct bq769x2_image *image)
{
    static const uint16_t link[] = {BQ769X2_COMM_TYPE, BQ769X2_I2C_ADDRESS, BQ769X2_COMM_IDLE_TIME,
                                    0};
    static const uint16_t spi[] = {BQ769X2_SPI_CONFIGURATION, BQ769X2_CFETOFF_PIN_CONFIG,
                                   BQ769X2_HDQ_PIN_CONFIG, 0};
    /* In a rework, these would seal the chip or shut it down as it leaves CONFIG_UPDATE. */
    static const uint16_t hindrances[] = {
        BQ769X2_SECURITY_SETTINGS,        BQ769X2_SHUTDOWN_CELL_VOLTAGE,
        BQ769X2_SHUTDOWN_STACK_VOLTAGE,   BQ769X2_SHUTDOWN_TEMPERATURE,
        BQ769X2_PROTECTION_CONFIGURATION, 0};
    struct bq769x2_image blank;

    bq769x2_image_init(&blank, image->part);
    copy_fields(image, &blank, hindrances);
    copy_fields(image, &flow->stage, link);
    if (bq769x2_stage_bus(flow) == OTP_BUS_SPI)
        copy_fields(image, &flow->stage, spi);
    switch_regulators_on(image, &flow->stage);
}

/* The new link's pull-ups or buffers may depend on a regulator. Returns whether one goes off. */
static bool switch_regulators_off(const struct bq769x2_flow *flow, struct bq769x2_image *image)
{
    uint8_t *reg12 = BQ769X2_AT(image, BQ769X2_REG12_CONFIG);
    uint8_t *reg0 = BQ769X2_AT(image, BQ769X2_REG0_CONFIG);

    *reg12 &= (uint8_t)(bq769x2_image_byte(&flow->stage, BQ769X2_REG12_CONFIG) |
                        ~(BQ769X2_REG1_EN | BQ769X2_REG2_EN));
    *reg0 &= bq769x2_image_byte(&flow->stage, BQ769X2_REG0_CONFIG);
    return !bq769x2_same_settings(image, &flow->ram);
}

/* Each block is read back, since the wrong settings in force could do harm. */
static bool put_into_force(struct bq769x2_flow *flow, const struct bq769x2_image *image)
{
    struct bq769x2_chip *chip = &flow->chip;
    int64_t settling_us = bq769x2_settling_us(&flow->ram, image);

    return bq769x2_write_changes(chip, &flow->ram, image) &&
           bq769x2_read_memory(chip, &flow->ram) && bq769x2_require_ram(flow, image) &&
           bq769x2_leave_config(chip) && bq769x2_pause_outside_config(&chip->link, settling_us) &&
           bq769x2_await_scan(chip);
}

/* Only the chip that was just set up has this Comm Type and no POR. */
static bool require_same_chip(struct bq769x2_flow *flow)
{
    struct bqlink_link *link = &flow->chip.link;
    uint16_t status;
    uint8_t type;

    if (!bq769x2_read_status(link, &status) || !bq769x2_read(link, BQ769X2_COMM_TYPE, &type, 1))
        return false;
    return (!(status & BQ769X2_STATUS_POR) &&
            type == bq769x2_image_byte(&flow->stage, BQ769X2_COMM_TYPE)) ||
           otp_run_fail(flow->run, &otp_cause_wrong_part, "Another chip answers there.");
}

/* The chip may never confirm a swap. */
static bool swap(struct bq769x2_chip *chip, enum otp_bus bus, uint8_t address)
{
    for (int swaps = bus == chip->link.bus ? SAME_BUS_SWAPS : 1; swaps > 0; swaps--) {
        bq769x2_mailbox_note(&chip->link, BQ769X2_SWAP_COMM_MODE);
        bqlink_try_command(&chip->link, BQ769X2_SWAP_COMM_MODE, BQLINK_PUBLIC,
                           "send SWAP_COMM_MODE");
        otp_run_sleep(chip->link.run, SWAP_US);
        if (!bq769x2_reconnect(chip, bus, address))
            return false;
    }
    return true;
}

static bool use_new_link(struct bq769x2_flow *flow, struct bq769x2_image *image)
{
    struct bq769x2_chip *chip = &flow->chip;

    if (!swap(chip, bq769x2_stage_bus(flow), bq769x2_image_address(image)) ||
        !require_same_chip(flow))
        return false;
    return !switch_regulators_off(flow, image) ||
           (bq769x2_enter_config(chip) && put_into_force(flow, image) && require_same_chip(flow));
}

static bool fail_new_link(struct bq769x2_flow *flow)
{
    struct otp_run *run = flow->run;
    otp_autofree char *lead = otp_format(
        "The recipe would leave the chip on %s, where the station cannot reach it. So it is not "
        "burnt.",
        otp_bus_title(bq769x2_stage_bus(flow)));

    if (run->cause != &otp_cause_adapter_fault && run->cause != &otp_cause_line_fault)
        otp_run_restate(run, &bq769x2_cause_new_link_failed, lead);
    return false;
}

bool bq769x2_step_rehearse(void *context)
{
    struct bq769x2_flow *flow = context;
    struct bq769x2_image image = flow->ram;

    prepare_swap(flow, &image);
    flow->is_rehearsed =
        put_into_force(flow, &image) && (use_new_link(flow, &image) || fail_new_link(flow));
    explicit_bzero(&image, sizeof(image));
    return flow->is_rehearsed;
}
