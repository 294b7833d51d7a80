/* The register map of a monitor (6.5) and of the BQ79600, with the measurements behind it. */
#include "lib/sim/bq7961x/chain.h"

#define CUST_CRC_US   175
#define FACT_CRC_US   1600
#define ADC_SETTLE_US 4000 /* after a wake */
#define ADC_ROUND_US  192
#define MARGIN_READ   0x05 /* MARGIN_MODE 2 with MARGIN_GO */
#define NOT_MEASURED  0x8000

enum {
    FAULT_MSK1 = 0x0016,
    FAULT_MSK2 = 0x0017,
    DIR0_ADDR = 0x0306,
    DIR1_ADDR = 0x0307,
    COMM_CTRL = 0x0308,
    CONTROL2 = 0x030A,
    OTP_PROG_CTRL = 0x030B,
    ADC_CTRL1 = 0x030D,
    ADC_CTRL2 = 0x030E,
    ADC_CTRL3 = 0x030F,
    FAULT_RST1 = 0x0331,
    FAULT_RST2 = 0x0332,
    DIAG_OTP_CTRL = 0x0335,
    PARTID = 0x0500,
    DIE_ID1 = 0x0501,
    DIE_ID2 = 0x0502,
    CUST_CRC_RSLT_HI = 0x050C,
    CUST_CRC_RSLT_LO = 0x050D,
    OTP_PROG_STAT = 0x0519,
    OTP_CUST1_STAT = 0x051A,
    OTP_CUST2_STAT = 0x051B,
    DEV_STAT = 0x052C,
    FAULT_SUMMARY = 0x052D,
    FAULT_COMM1 = 0x0530,
    FAULT_COMM3 = 0x0532,
    FAULT_OTP = 0x0535,
    FAULT_SYS = 0x0536,
    VCELL16_HI = 0x0568,
    VCELL1_HI = 0x0586,
    DIETEMP1_HI = 0x05AE,
    AUX_BAT_HI = 0x05B6,
    DEV_REVID = 0x0E00,
    BRIDGE_DEV_CONF1 = 0x2001,
    BRIDGE_DIE_ID = 0x2121,
};

enum {
    RST_SYS = 0x02
}; /* FAULT_RST1 */
enum {
    RST_OTP_CRC = 0x40,
    RST_OTP_DATA = 0x20,
    RST_FCOMM = 0x10,
    RST_COMM1 = 0x01
}; /* FAULT_RST2 */
enum {
    ADC_GO = 0x04,
    ADC_MODE = 0x03,
    ADC_CONTINUOUS = 0x02
};

/* A byte of the device's own, the same every time. */
static uint8_t own_byte(const struct chain *chain, unsigned place, unsigned index)
{
    return (uint8_t)sim_mix(chain->seed, place * 256 + index);
}

int sim_bq7961x_bat_mv(const struct chain *chain, const struct device *device)
{
    if (suffers(chain, device, FAULT_LOW_VOLTAGE))
        return 10000; /* enough to talk */
    if (suffers(chain, device, FAULT_HIGH_VOLTAGE))
        return 84000;
    if (chain->supply == SIM_SUPPLY_PACK)
        return 3700 * chain->cells;
    return chain->programming_cv ? chain->programming_cv * 10 : 24000;
}

int sim_bq7961x_die_celsius(const struct chain *chain, const struct device *device)
{
    return suffers(chain, device, FAULT_HOT) ? 70 : 27;
}

static bool has_result(const struct chain *chain, const struct adc *adc)
{
    return chain->now_us >= adc->first_result_us;
}

/* The fixture divides BAT evenly among the part's inputs. */
static unsigned cell_counts(const struct chain *chain, const struct device *device, unsigned cell)
{
    if (cell > chain->cells || cell > (device->reg.shadow[ACTIVE_CELL] & 0x0FU) + 6)
        return NOT_MEASURED;

    double counts = sim_ladder_mv(sim_bq7961x_bat_mv(chain, device), chain->cells, cell - 1,
                                  suffers(chain, device, FAULT_OPEN_TAP),
                                  suffers(chain, device, FAULT_BRIDGED_TAP)) /
                    0.19073;
    counts += own_byte(chain, position(chain, device), 16 + cell) % 11 - 5;
    return counts < INT16_MAX ? (uint16_t)(int)counts : INT16_MAX;
}

static unsigned bat_counts(const struct chain *chain, const struct device *device)
{
    int mv = sim_bq7961x_bat_mv(chain, device);

    if (suffers(chain, device, FAULT_STACK_READS_HIGH))
        mv = sim_high_stack_mv(mv);
    return (unsigned)(mv / 3.05 + 0.5);
}

/* The 16-bit result whose high byte is at `address`, or 0 if there is no such result. */
static unsigned read_result(const struct chain *chain, const struct device *device,
                            unsigned address)
{
    bool main_ready = has_result(chain, &device->reg.main_adc);

    if (address >= VCELL16_HI && address <= VCELL1_HI)
        return main_ready ? cell_counts(chain, device, (VCELL1_HI - address) / 2 + 1)
                          : NOT_MEASURED;
    if (address == DIETEMP1_HI)
        return main_ready ? (unsigned)sim_bq7961x_die_celsius(chain, device) * 40 : NOT_MEASURED;
    if (address != AUX_BAT_HI)
        return 0;
    return has_result(chain, &device->reg.aux_adc) ? bat_counts(chain, device) : NOT_MEASURED;
}

static bool factory_crc_done(const struct chain *chain, const struct device *device)
{
    return chain->now_us >= device->ready_us + FACT_CRC_US;
}

static uint8_t fault_otp(const struct chain *chain, const struct device *device)
{
    bool bad = suffers(chain, device, FAULT_FACTORY_CRC) && factory_crc_done(chain, device);

    return device->reg.fault_otp | (bad ? FACT_CRC : 0);
}

static uint8_t fault_summary(const struct chain *chain, const struct device *device)
{
    enum {
        SUMMARY_OTP = 0x20,
        SUMMARY_COMM = 0x10,
        SUMMARY_SYS = 0x02
    };
    const struct registers *reg = &device->reg;
    uint8_t otp = fault_otp(chain, device), mask = reg->shadow[FAULT_MSK2], summary = 0;

    if (((otp & (CUST_CRC | FACT_CRC)) && !(mask & RST_OTP_CRC)) ||
        ((otp & ~(CUST_CRC | FACT_CRC)) && !(mask & RST_OTP_DATA)))
        summary |= SUMMARY_OTP;
    if ((reg->fault_comm1 && !(mask & RST_COMM1)) || (reg->fault_comm3 && !(mask & RST_FCOMM)))
        summary |= SUMMARY_COMM;
    if (reg->fault_sys && !(reg->shadow[FAULT_MSK1] & RST_SYS))
        summary |= SUMMARY_SYS;
    return summary;
}

static bool is_running(const struct chain *chain, const struct adc *adc)
{
    return adc->first_result_us != SIM_NEVER &&
           ((adc->control & ADC_MODE) == ADC_CONTINUOUS || !has_result(chain, adc));
}

static uint8_t dev_stat(const struct chain *chain, const struct device *device)
{
    const struct registers *reg = &device->reg;

    if (behaves(chain, NO_DEV_STAT))
        return 0;
    return (uint8_t)(factory_crc_done(chain, device) << 6 | (reg->crc_due_us == SIM_NEVER) << 5 |
                     is_running(chain, &reg->aux_adc) << 1 | is_running(chain, &reg->main_adc));
}

static uint8_t read_identity(const struct chain *chain, const struct device *device,
                             unsigned address)
{
    enum {
        BQ75614 = 0x03,
        REVISION_A1 = 0x11,
        REVISION_B2 = 0x22
    };

    if (address == PARTID)
        return is_top(chain, device) && suffers(chain, device, FAULT_TOP_WRONG_PART)
                   ? BQ75614
                   : chain->part_id;
    if (address == DIE_ID1)
        return behaves(chain, A_STEP) ? REVISION_A1 : REVISION_B2;
    if (behaves(chain, SHARED_DIE_ID))
        return (uint8_t)address;
    return own_byte(chain, position(chain, device), address - DIE_ID2);
}

static uint8_t read_status(const struct chain *chain, const struct device *device, unsigned address)
{
    const struct registers *reg = &device->reg;

    switch (address) {
    case CUST_CRC_RSLT_HI:
        return (uint8_t)reg->crc_result;
    case CUST_CRC_RSLT_LO:
        return (uint8_t)(reg->crc_result >> 8);
    case OTP_PROG_STAT:
        return reg->prog_stat | (sim_bq7961x_unlocked(device) ? 0x80 : 0);
    case OTP_CUST1_STAT:
    case OTP_CUST2_STAT:
        return reg->page_stat[address - OTP_CUST1_STAT];
    case DEV_STAT:
        return dev_stat(chain, device);
    case FAULT_SUMMARY:
        return fault_summary(chain, device);
    case FAULT_COMM1:
        return reg->fault_comm1;
    case FAULT_COMM3:
        return reg->fault_comm3;
    case FAULT_OTP:
        return fault_otp(chain, device);
    case FAULT_SYS:
        return reg->fault_sys;
    case DEV_REVID:
        return suffers(chain, device, FAULT_TEST_MODE) ? 0x21 : 0;
    default:
        return (uint8_t)(read_result(chain, device, address & ~1U) >> (address & 1 ? 0 : 8));
    }
}

static uint8_t read_control(const struct registers *reg, unsigned address)
{
    switch (address) {
    case DIR0_ADDR:
    case DIR1_ADDR:
        return reg->address[address - DIR0_ADDR];
    case COMM_CTRL:
        return reg->comm_ctrl;
    case CONTROL1:
        return (uint8_t)(reg->reversed << 7 | reg->takes_address);
    case CONTROL2:
        return reg->control2;
    case OTP_PROG_CTRL:
        return (uint8_t)(reg->page_select << 1);
    case ADC_CTRL1:
        return reg->main_adc.control;
    case ADC_CTRL2:
        return reg->adc_ctrl2;
    case ADC_CTRL3:
        return reg->aux_adc.control;
    default:
        address -= OTP_ECC_DATAIN1;
        return address < sizeof(reg->ecc_data) ? reg->ecc_data[address] : 0;
    }
}

static bool bridge_shares(unsigned address)
{
    return address >= DIR0_ADDR && address <= CONTROL2 && address != COMM_CTRL;
}

static uint8_t read_bridge(const struct chain *chain, unsigned address)
{
    if (address == BRIDGE_DEV_CONF1)
        return behaves(chain, BRIDGE_OTHER_CONF) ? 0x54 : 0x14;
    if (address - BRIDGE_DIE_ID < 9)
        return own_byte(chain, 0, address - BRIDGE_DIE_ID);
    return bridge_shares(address) ? read_control(&chain->devices->reg, address) : 0;
}

uint8_t sim_bq7961x_read(const struct chain *chain, struct device *device, unsigned address)
{
    if (is_bridge(chain, device))
        return read_bridge(chain, address);
    if (!sim_bq7961x_unlocked(device))
        device->reg.unlock_step = 0;

    if (address < IMAGE_SIZE)
        return device->reg.shadow[address];
    if (address < PARTID)
        return read_control(&device->reg, address);
    if (address < DIE_ID2 + 8)
        return read_identity(chain, device, address);
    return read_status(chain, device, address);
}

/* The dead register is the first that anyone tries to change. */
static bool drops(const struct chain *chain, struct device *device, unsigned address, uint8_t value)
{
    if (!suffers(chain, device, FAULT_DROPS_WRITE))
        return false;
    if (!device->has_dead_register && value != device->reg.shadow[address]) {
        device->has_dead_register = true;
        device->dead_register = (uint8_t)address;
    }
    return device->has_dead_register && device->dead_register == address;
}

static void write_shadow(const struct chain *chain, struct device *device, unsigned address,
                         uint8_t value)
{
    struct registers *reg = &device->reg;

    if (drops(chain, device, address, value))
        return;
    reg->shadow[address] = address == DEV_CONF ? value & 0x7F : value;
    reg->crc_due_us = chain->now_us + CUST_CRC_US;
    if (address == DEV_CONF && behaves(chain, MULTIDROP_AT_ONCE))
        reg->multidrop = value & MULTIDROP_EN;
}

static void control_adc(const struct chain *chain, const struct device *device, struct adc *adc,
                        uint8_t value)
{
    int64_t settled_us = device->ready_us + ADC_SETTLE_US;

    adc->control = value & (uint8_t)~ADC_GO;
    if ((value & ADC_GO) && (value & ADC_MODE) && !has_result(chain, adc))
        adc->first_result_us =
            (chain->now_us > settled_us ? chain->now_us : settled_us) + ADC_ROUND_US;
}

/* CUSTLDERR, FACTLDERR and GBLOVERR cannot be reset, and a wrong CRC comes straight back. */
static void reset_faults2(struct registers *reg, uint8_t value)
{
    if ((value & RST_OTP_CRC) && sim_bq7961x_crc(reg->shadow, IMAGE_SIZE) == 0)
        reg->fault_otp &= (uint8_t)~CUST_CRC;
    if (value & RST_OTP_DATA)
        reg->fault_otp &= (uint8_t) ~(SEC_DET | DED_DET);
    if (value & RST_FCOMM)
        reg->fault_comm3 = 0;
    if (value & RST_COMM1)
        reg->fault_comm1 = 0;
}

static void write_control(struct chain *chain, struct device *device, unsigned address,
                          uint8_t value)
{
    enum {
        SEND_HW_RESET = 0x02,
        TSREF_EN = 0x01
    };
    struct registers *reg = &device->reg;

    switch (address) {
    case DIR0_ADDR:
    case DIR1_ADDR:
        if (reg->takes_address)
            reg->address[address - DIR0_ADDR] = value & 0x3F;
        break;
    case COMM_CTRL:
        reg->comm_ctrl = value & (STACK_DEV | TOP_STACK);
        break;
    case CONTROL1:
        sim_bq7961x_write_control1(chain, device, value);
        break;
    case CONTROL2:
        reg->control2 = value & TSREF_EN;
        if (value & SEND_HW_RESET)
            sim_bq7961x_send_hw_reset(chain, device);
        break;
    case ADC_CTRL1:
        control_adc(chain, device, &reg->main_adc, value);
        break;
    case ADC_CTRL2:
        reg->adc_ctrl2 = value;
        break;
    case ADC_CTRL3:
        control_adc(chain, device, &reg->aux_adc, value);
        break;
    case FAULT_RST1:
        if (value & RST_SYS)
            reg->fault_sys = 0;
        break;
    case FAULT_RST2:
        reset_faults2(reg, value);
        break;
    default:
        if (address - OTP_ECC_DATAIN1 < sizeof(reg->ecc_data))
            reg->ecc_data[address - OTP_ECC_DATAIN1] = value;
    }
}

static bool belongs_to_ti(const struct chain *chain, unsigned address)
{
    if (address == 0x001F || address == 0x0020)
        return !chain->has_current_adc; /* CS_ADC_CAL1 and 2 on a BQ7965x */
    return address == 0x002B || address == 0x0310;
}

void sim_bq7961x_write(struct chain *chain, struct device *device, unsigned address, uint8_t value,
                       bool single)
{
    enum {
        PAGESEL = 0x02,
        PROG_GO = 0x01
    };

    if (is_bridge(chain, device)) {
        if (address == CONTROL1 && !single && behaves(chain, BRIDGE_IGNORES_BROADCAST))
            value &= 0x81; /* DIR_SEL and ADDR_WR, without which it could not be addressed */
        if (bridge_shares(address))
            write_control(chain, device, address, value);
        return;
    }
    if (device->burn.running) {
        violate(chain, TRAFFIC_DURING_BURN); /* the frame went on past PROG_GO */
        return;
    }
    if (address == OTP_PROG_CTRL) {
        device->reg.page_select = (value & PAGESEL) != 0;
        if ((value & PROG_GO) && !single)
            violate(chain, BROADCAST_BURN);
        if (value & PROG_GO)
            sim_bq7961x_prog_go(chain, device);
        return;
    }

    sim_bq7961x_follow_unlock(chain, device, address, value);
    if (belongs_to_ti(chain, address))
        violate(chain, TI_REGISTER_WRITTEN);
    if (address < IMAGE_SIZE)
        write_shadow(chain, device, address, value);
    else if (address == DIAG_OTP_CTRL && value == MARGIN_READ)
        sim_bq7961x_margin_read(chain, device);
    else
        write_control(chain, device, address, value);
}
