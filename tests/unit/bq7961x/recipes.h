/* Recipes that the BQ7961x's tests share. */
#pragma once

#include "tests/unit/line.h"

/* The image of a real chip's published burn: 12 cells, 4300 mV, 2800 mV, eight thermistors. */
#define SETTINGS                                                                                   \
    "'ACTIVE_CELL': 6, 'OV_THRESH': 39, 'UV_THRESH': 32, 'OTUT_THRESH': 242, 'GPIO_CONF1': 9, "    \
    "'GPIO_CONF2': 9, 'GPIO_CONF3': 9, 'GPIO_CONF4': 9"
#define OTHER_SETTINGS "'ACTIVE_CELL': 6, 'OV_THRESH': 36, 'UV_THRESH': 32, 'FAULT_MSK2': 8"

/* A BQ79616 recipe with the serial in CUST_MISC. */
static inline void use_recipe(struct line *line, const char *settings, int devices, bool bridge)
{
    line_recipe(line,
                "{'part': 'bq79616', 'settings': {%s}, 'options': {'devices': %d, 'bridge': %s},"
                " 'manu_data': [{'field': 'serial', 'length': 8}]}",
                settings, devices, bridge ? "true" : "false");
}

/* The same with SETTINGS, and a new board with these faults, such as "'hot'". */
static inline void use_chain(struct line *line, int devices, const char *faults)
{
    use_recipe(line, SETTINGS, devices, false);
    line_board(line, "{'faults': [%s]}", faults);
}
