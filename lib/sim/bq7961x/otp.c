/* The two customer pages: loading, unlocking and burning (6.3.6.3). */
#include "lib/sim/bq7961x/chain.h"

#include <string.h>

#define PROG_US      100000 /* tPROG */
#define SLOW_PROG_US 190000 /* TI gives no maximum */
#define ECC_BLOCK    8

/* LDOIN needs 8 V, and the NPN 2 V more. The rest is 11.6 mA through 470 ohm (9.2.1.2.2). */
#define LARGE_RESISTOR_BAT_MV 15450

enum { /* OTP_PROG_STAT */
    OTERR = 0x40,
    UVERR = 0x20,
    OVERR = 0x10,
    SUVERR = 0x08,
    SOVERR = 0x04,
    PROGERR = 0x02,
    DONE = 0x01,
};

static const uint8_t factory_defaults[IMAGE_SIZE] = {
    0x01, 0x01, 0x54, 0x0A, [0x09] = 0x3F, [0x0B] = 0xE0, [0x18] = 0x10, [0x36] = 0x31, 0xF3,
};
static const uint8_t hardware_defaults[IMAGE_SIZE] = {
    [0x02] = 0x54, [0x09] = 0x3F, [0x0B] = 0xE0, [0x18] = 0x18, [0x36] = 0x57, 0x89,
};

static const struct {
    uint16_t address;
    uint8_t value;
} unlock_code[] = {
    {0x0300, 0x02}, {0x0301, 0xB7}, {0x0302, 0x78}, {0x0303, 0xBC},
    {0x0352, 0x7E}, {0x0353, 0x12}, {0x0354, 0x08}, {0x0355, 0x6F},
};

static void put_crc(uint8_t *image)
{
    uint16_t crc = sim_bq7961x_crc(image, CUST_CRC_HI);

    image[CUST_CRC_HI] = (uint8_t)crc;
    image[CUST_CRC_HI + 1] = (uint8_t)(crc >> 8);
}

static void load_defaults(const struct chain *chain, uint8_t *image)
{
    memcpy(image, factory_defaults, IMAGE_SIZE);
    if (behaves(chain, ACTIVE_CELL_BY_PART)) {
        image[ACTIVE_CELL] = (uint8_t)(chain->cells - 6);
        put_crc(image);
    }
}

/* Somebody else's valid settings. */
void sim_bq7961x_use_up_page(const struct chain *chain, struct page *page)
{
    if (page->status & TRY)
        return;
    load_defaults(chain, page->image);
    page->image[OV_THRESH] = 0x13;
    memset(&page->image[CUST_MISC1], 0xA5, 8);
    put_crc(page->image);
    page->status = GOOD_PAGE;
}

/* The page that a reset loads, counted from 0, or -1 for the factory's defaults. */
static int page_to_load(const struct chain *chain, const struct page *pages)
{
    if (pages[1].status & PROGOK)
        return 1;
    if ((pages[1].status & TRY) && behaves(chain, FAILED_PAGE2_HIDES_PAGE1))
        return -1;
    return pages[0].status & PROGOK ? 0 : -1;
}

static void load_page(const struct chain *chain, const struct device *device, int page,
                      struct registers *reg)
{
    memcpy(reg->shadow, device->pages[page].image, IMAGE_SIZE);
    reg->page_stat[page] |= LOADED;
    if (suffers(chain, device, FAULT_LOAD_SEC)) {
        reg->page_stat[page] |= LOADWRN;
        reg->fault_otp |= SEC_DET;
    }
    if (suffers(chain, device, FAULT_LOAD_DED)) {
        memcpy(&reg->shadow[ECC_BLOCK], &hardware_defaults[ECC_BLOCK], ECC_BLOCK);
        reg->page_stat[page] |= LOADERR;
        reg->fault_otp |= DED_DET | CUSTLDERR;
    }
}

void sim_bq7961x_load(const struct chain *chain, const struct device *device, struct registers *reg)
{
    const struct page *pages = device->pages;
    uint8_t highest = pages[1].status ? pages[1].status : pages[0].status;
    int page = page_to_load(chain, pages);

    for (size_t i = 0; i < OTP_COUNT(device->pages); i++) {
        reg->page_stat[i] = pages[i].status;
        if (pages[i].status == (TRY | UVOK))
            reg->fault_otp |= GBLOVERR;
    }
    if (highest ? !(highest & PROGOK) : !behaves(chain, BLANK_LOADS_CLEAN))
        reg->fault_otp |= CUSTLDERR;
    if (suffers(chain, device, FAULT_FACTORY_LOAD_ERROR))
        reg->fault_otp |= FACTLDERR;

    if (page >= 0)
        load_page(chain, device, page, reg);
    else
        load_defaults(chain, reg->shadow);

    if (page >= 0 || !behaves(chain, BLANK_ADDRESS_0)) {
        reg->address[0] = reg->shadow[DIR0_ADDR_OTP] & 0x3F;
        reg->address[1] = reg->shadow[DIR1_ADDR_OTP] & 0x3F;
    }
    reg->multidrop = reg->shadow[DEV_CONF] & MULTIDROP_EN;
}

/* Loads the shadow registers again, with a margin that a weakly burnt bit fails (8.3.6.4.4.2). */
void sim_bq7961x_margin_read(const struct chain *chain, struct device *device)
{
    struct registers loaded = {0};

    sim_bq7961x_load(chain, device, &loaded);
    memcpy(device->reg.shadow, loaded.shadow, IMAGE_SIZE);
    device->reg.crc_due_us = chain->now_us;
    device->reg.fault_otp |= loaded.fault_otp;
    if (suffers(chain, device, FAULT_WEAK_CELL) && page_to_load(chain, device->pages) >= 0)
        device->reg.fault_otp |= SEC_DET;
}

bool sim_bq7961x_unlocked(const struct device *device)
{
    return device->reg.unlock_step == OTP_COUNT(unlock_code);
}

/* Sees every write but those to OTP_PROG_CTRL. Any that is not the code's next byte locks. */
void sim_bq7961x_follow_unlock(const struct chain *chain, struct device *device, unsigned address,
                               uint8_t value)
{
    uint8_t *step = &device->reg.unlock_step;

    if (sim_bq7961x_unlocked(device) || address != unlock_code[*step].address)
        *step = 0;
    if (address == unlock_code[*step].address && value == unlock_code[*step].value &&
        !suffers(chain, device, FAULT_STAYS_LOCKED))
        ++*step;
    else
        *step = 0;
}

/* The error that the surroundings cause, which the station could have measured (5.3). */
static uint8_t error_of_conditions(const struct chain *chain, const struct device *device)
{
    int bat_mv = sim_bq7961x_bat_mv(chain, device);

    if (sim_bq7961x_die_celsius(chain, device) > 55)
        return OTERR;
    if (bat_mv < 11000)
        return SUVERR;
    return bat_mv > 80000 ? SOVERR : 0;
}

static uint8_t error_of_faults(const struct chain *chain, const struct device *device)
{
    static const struct {
        enum fault fault;
        uint8_t error;
    } errors[] = {
        {FAULT_PROGERR, PROGERR}, {FAULT_OTERR, OTERR}, {FAULT_SUVERR, SUVERR},
        {FAULT_SOVERR, SOVERR},   {FAULT_UVERR, UVERR}, {FAULT_OVERR, OVERR},
    };

    if (suffers(chain, device, FAULT_SUVERR_ONCE) && device->burn_commands == 1)
        return SUVERR;
    if (suffers(chain, device, FAULT_LARGE_LDOIN_RESISTOR) &&
        sim_bq7961x_bat_mv(chain, device) < LARGE_RESISTOR_BAT_MV)
        return SUVERR;
    for (size_t i = 0; i < OTP_COUNT(errors); i++) {
        if (suffers(chain, device, errors[i].fault))
            return errors[i].error;
    }
    return 0;
}

static uint8_t judge_prog_go(struct chain *chain, const struct device *device)
{
    const struct registers *reg = &device->reg;
    uint8_t conditions = error_of_conditions(chain, device);
    bool used = behaves(chain, SECOND_GO_BURNS) ? reg->page_stat[reg->page_select] & TRY
                                                : device->pages[reg->page_select].status & TRY;

    if (reg->had_prog_go)
        violate(chain, SECOND_PROG_GO);
    if (suffers(chain, device, FAULT_TEST_MODE))
        violate(chain, BURN_IN_TEST_MODE);
    if (conditions)
        violate(chain, BURN_OUT_OF_RANGE);
    if (reg->page_stat[reg->page_select] & TRY)
        violate(chain, BURN_OF_USED_PAGE);
    if (used || !sim_bq7961x_unlocked(device))
        return PROGERR;

    if (sim_bq7961x_crc(reg->shadow, IMAGE_SIZE) != 0) {
        violate(chain, WRONG_CRC_BURNT);
        if (behaves(chain, WRONG_CRC_REFUSED))
            return PROGERR;
    }
    return conditions ? conditions : error_of_faults(chain, device);
}

void sim_bq7961x_prog_go(struct chain *chain, struct device *device)
{
    device->burn_commands++;

    uint8_t error = judge_prog_go(chain, device);
    bool stores =
        error ? (error & (UVERR | OVERR)) || (error == OTERR && behaves(chain, OTERR_USES_PAGE))
              : !suffers(chain, device, FAULT_FALSE_SUCCESS);

    device->reg.had_prog_go = true;
    device->reg.unlock_step = 0;
    device->reg.prog_stat = 0;
    device->burn = (struct burn){
        .running = true,
        .stores = stores,
        .error = error,
        .ends_us = chain->now_us + (behaves(chain, SLOW_BURN) ? SLOW_PROG_US : PROG_US),
    };
    if (stores) {
        device->pages[device->reg.page_select].status = TRY;
        device->otp_writes++;
    }
}

void sim_bq7961x_finish_burn(const struct chain *chain, struct device *device)
{
    struct registers *reg = &device->reg;
    struct page *page = &device->pages[reg->page_select];
    uint8_t error = device->burn.error;

    device->burn.running = false;
    if (error)
        reg->prog_stat = error | (behaves(chain, DONE_WITH_ERROR) ? DONE : 0);
    else if (!suffers(chain, device, FAULT_SILENT_SUCCESS))
        reg->prog_stat = DONE;

    if (error == UVERR) {
        page->status |= OVOK;
    } else if (error == OVERR) {
        page->status |= UVOK;
        reg->fault_otp |= GBLOVERR;
    } else if (!error && device->burn.stores) {
        for (size_t i = 0; i < IMAGE_SIZE; i++)
            page->image[i] |= reg->shadow[i];
        page->status = GOOD_PAGE;
    }
}

bool sim_bq7961x_disturbs_burn(struct chain *chain)
{
    for (unsigned i = 0; i < chain->count; i++) {
        if (chain->devices[i].burn.running) {
            violate(chain, TRAFFIC_DURING_BURN);
            return true;
        }
    }
    return false;
}
