/*
 * The OTP shadow registers, from section 6.5.1 of TI's BQ79616 data sheet (SLUSF21). A field's
 * index is its address. The BQ7965x, with CURRENT_SENSE, uses two more of them (SLUSE48B).
 *
 * name, address, type, min, max, preset
 */
{"DIR0_ADDR_OTP", 0x0000, OTP_U1, 0x00, 0x3F, 0x01, .unit = "Hex", .display = OTP_SHOW_HEX},
{"DIR1_ADDR_OTP", 0x0001, OTP_U1, 0x00, 0x3F, 0x01, .unit = "Hex", .display = OTP_SHOW_HEX},
{"DEV_CONF", 0x0002, OTP_U1, 0x00, 0xFF, 0x54, .unit = "Hex", .display = OTP_SHOW_HEX, .bits = "-|NO_ADJ_CB|MULTIDROP_EN|FCOMM_EN|TWO_STOP_EN|NFAULT_EN|FTONE_EN|HB_EN"},
{"ACTIVE_CELL", 0x0003, OTP_U1, 0x00, 0xFF, 0x0A, .unit = "Hex", .display = OTP_SHOW_HEX, .bits = "SPARE_3|SPARE_2|SPARE_1|SPARE_0|NUM_CELL_3|NUM_CELL_2|NUM_CELL_1|NUM_CELL_0", .choices =
    "6 cells|7 cells|8 cells|9 cells|10 cells|11 cells|12 cells|13 cells|14 cells|15 cells|"
    "16 cells"},
{"OTP_SPARE15", 0x0004, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"BBVC_POSN1", 0x0005, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"BBVC_POSN2", 0x0006, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"ADC_CONF1", 0x0007, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"ADC_CONF2", 0x0008, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OV_THRESH", 0x0009, OTP_U1, 0x00, 0xFF, 0x3F, .unit = "Hex", .display = OTP_SHOW_HEX, .explain = bq7961x_explain_overvoltage, .choices =
    "undefined: 2700 mV|undefined: 2700 mV|2700 mV|2725 mV|2750 mV|2775 mV|2800 mV|2825 mV|"
    "2850 mV|2875 mV|2900 mV|2925 mV|2950 mV|2975 mV|3000 mV|undefined: 2700 mV|"
    "undefined: 2700 mV|undefined: 2700 mV|3500 mV|3525 mV|3550 mV|3575 mV|3600 mV|3625 mV|"
    "3650 mV|3675 mV|3700 mV|3725 mV|3750 mV|3775 mV|3800 mV|undefined: 2700 mV|"
    "undefined: 2700 mV|undefined: 2700 mV|4175 mV|4200 mV|4225 mV|4250 mV|4275 mV|4300 mV|"
    "4325 mV|4350 mV|4375 mV|4400 mV|4425 mV|4450 mV|4475 mV"},
{"UV_THRESH", 0x000A, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX, .explain = bq7961x_explain_undervoltage, .choices =
    "1200 mV|1250 mV|1300 mV|1350 mV|1400 mV|1450 mV|1500 mV|1550 mV|1600 mV|1650 mV|1700 mV|"
    "1750 mV|1800 mV|1850 mV|1900 mV|1950 mV|2000 mV|2050 mV|2100 mV|2150 mV|2200 mV|2250 mV|"
    "2300 mV|2350 mV|2400 mV|2450 mV|2500 mV|2550 mV|2600 mV|2650 mV|2700 mV|2750 mV|2800 mV|"
    "2850 mV|2900 mV|2950 mV|3000 mV|3050 mV|3100 mV"},
{"OTUT_THRESH", 0x000B, OTP_U1, 0x00, 0xFF, 0xE0, .unit = "Hex", .display = OTP_SHOW_HEX, .explain = bq7961x_explain_temperatures, .bits = "UT_THR_2|UT_THR_1|UT_THR_0|OT_THR_4|OT_THR_3|OT_THR_2|OT_THR_1|OT_THR_0"},
{"UV_DISABLE1", 0x000C, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"UV_DISABLE2", 0x000D, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"GPIO_CONF1", 0x000E, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"GPIO_CONF2", 0x000F, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"GPIO_CONF3", 0x0010, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"GPIO_CONF4", 0x0011, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE14", 0x0012, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE13", 0x0013, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE12", 0x0014, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE11", 0x0015, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"FAULT_MSK1", 0x0016, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX, .bits = "MSK_PROT|MSK_UT|MSK_OT|MSK_UV|MSK_OV|MSK_COMP|MSK_SYS|MSK_PWR"},
{"FAULT_MSK2", 0x0017, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX, .bits = "SPARE|MSK_OTP_CRC|MSK_OTP_DATA|MSK_COMM3_FCOMM|MSK_COMM3_FTONE|MSK_COMM3_HB|MSK_COMM2|MSK_COMM1"},
{"PWR_TRANSIT_CONF", 0x0018, OTP_U1, 0x00, 0xFF, 0x10, .unit = "Hex", .display = OTP_SHOW_HEX, .explain = bq7961x_explain_power, .bits = "SPARE_2|SPARE_1|SPARE_0|TWARN_THR_1|TWARN_THR_0|SLP_TIME_2|SLP_TIME_1|SLP_TIME_0"},
{"COMM_TIMEOUT_CONF", 0x0019, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX, .explain = bq7961x_explain_timeouts, .bits = "SPARE|CTS_TIME_2|CTS_TIME_1|CTS_TIME_0|CTL_ACT|CTL_TIME_2|CTL_TIME_1|CTL_TIME_0"},
{"TX_HOLD_OFF", 0x001A, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"MAIN_ADC_CAL1", 0x001B, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"MAIN_ADC_CAL2", 0x001C, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"AUX_ADC_CAL1", 0x001D, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"AUX_ADC_CAL2", 0x001E, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
#if CURRENT_SENSE
{"CS_ADC_CAL1", 0x001F, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"CS_ADC_CAL2", 0x0020, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
#else
{"OTP_RSVD1F", 0x001F, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX, .flags = OTP_FIELD_COMPUTED},
{"OTP_RSVD20", 0x0020, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX, .flags = OTP_FIELD_COMPUTED},
#endif
{"CUST_MISC1", 0x0021, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"CUST_MISC2", 0x0022, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"CUST_MISC3", 0x0023, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"CUST_MISC4", 0x0024, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"CUST_MISC5", 0x0025, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"CUST_MISC6", 0x0026, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"CUST_MISC7", 0x0027, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"CUST_MISC8", 0x0028, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"STACK_RESPONSE", 0x0029, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"BBP_LOC", 0x002A, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_RSVD2B", 0x002B, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX, .flags = OTP_FIELD_COMPUTED},
{"OTP_SPARE10", 0x002C, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE9", 0x002D, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE8", 0x002E, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE7", 0x002F, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE6", 0x0030, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE5", 0x0031, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE4", 0x0032, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE3", 0x0033, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE2", 0x0034, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"OTP_SPARE1", 0x0035, OTP_U1, 0x00, 0xFF, 0x00, .unit = "Hex", .display = OTP_SHOW_HEX},
{"CUST_CRC_HI", 0x0036, OTP_U1, 0x00, 0xFF, 0x31, .unit = "Hex", .display = OTP_SHOW_HEX, .flags = OTP_FIELD_COMPUTED},
{"CUST_CRC_LO", 0x0037, OTP_U1, 0x00, 0xFF, 0xF3, .unit = "Hex", .display = OTP_SHOW_HEX, .flags = OTP_FIELD_COMPUTED},
