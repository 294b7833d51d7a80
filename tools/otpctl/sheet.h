/*
 * Text with separators and quotes (RFC 4180), as rows of cells. It is strict where the importers'
 * cells.h repairs: a cell may span lines, and a lost quote is an error, not a guess at a serial.
 */
#pragma once

#include "lib/base/error.h"

/* A row that is not empty. Its cells are trimmed, and the last is not empty. */
struct ctl_row {
    unsigned line;
    char **cells;
    size_t count;
};

struct ctl_sheet {
    struct ctl_row *rows;
    size_t count;
    unsigned open_quote_line; /* where a quote opens that never closes, or 0 */
};

#define ctl_auto_sheet __attribute__((cleanup(ctl_sheet_release))) struct ctl_sheet

/* Keeps at most `row_limit` rows. */
struct ctl_sheet ctl_sheet_split(const char *text, char separator, size_t row_limit);
void ctl_sheet_release(struct ctl_sheet *sheet);

/* "" beyond the row's end. */
const char *ctl_row_cell(const struct ctl_row *row, size_t index);
