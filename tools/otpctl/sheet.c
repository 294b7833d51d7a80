#include "tools/otpctl/sheet.h"

#include <stdlib.h>
#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"

struct scanner {
    const char *at;
    char separator;
    unsigned line;
};

/* Pasted text brings the invisible ones. */
static const char *const blanks[] = {" ",      "\t",     "\r",     "\n",     "\u00A0", "\u200B",
                                     "\u200E", "\u200F", "\u202F", "\u3000", "\uFEFF", NULL};

static char take(struct scanner *scanner)
{
    char c = *scanner->at++;

    scanner->line += c == '\n' || (c == '\r' && *scanner->at != '\n');
    return c;
}

/* From an opening quote to just after its closing one. False if there is none. */
static bool read_quoted(struct scanner *scanner, struct otp_buffer *cell)
{
    for (take(scanner); *scanner->at;) {
        char c = take(scanner);

        if (c == '"' && *scanner->at != '"')
            return true;
        if (c == '"')
            take(scanner);
        otp_buffer_add(cell, &c, 1);
    }
    return false;
}

static char *read_cell(struct scanner *scanner, struct ctl_sheet *sheet)
{
    const char ends[] = {'\r', '\n', scanner->separator, '\0'};
    otp_auto_buffer cell = {0};
    unsigned line = scanner->line;

    scanner->at += strspn(scanner->at, " ");
    if (*scanner->at == '"' && !read_quoted(scanner, &cell))
        sheet->open_quote_line = line;

    size_t length = strcspn(scanner->at, ends);
    otp_buffer_add(&cell, scanner->at, length);
    scanner->at += length;
    return otp_trimmed(cell.data, blanks);
}

/* Makes room for one more, doubling at each power of two. */
static void *grown(void *items, size_t count, size_t size)
{
    return (count & (count - 1)) == 0 ? otp_realloc(items, count ? 2 * count : 1, size) : items;
}

static struct ctl_row read_row(struct scanner *scanner, struct ctl_sheet *sheet)
{
    struct ctl_row row = {.line = scanner->line};

    do {
        row.cells = grown(row.cells, row.count, sizeof(*row.cells));
        row.cells[row.count++] = read_cell(scanner, sheet);
    } while (*scanner->at && take(scanner) == scanner->separator);

    while (row.count > 0 && *row.cells[row.count - 1] == '\0')
        free(row.cells[--row.count]);
    return row;
}

struct ctl_sheet ctl_sheet_split(const char *text, char separator, size_t row_limit)
{
    struct scanner scanner = {text, separator, 1};
    struct ctl_sheet sheet = {0};

    while (*scanner.at && sheet.count < row_limit) {
        struct ctl_row row = read_row(&scanner, &sheet);

        if (row.count == 0) {
            free(row.cells);
            continue;
        }
        sheet.rows = grown(sheet.rows, sheet.count, sizeof(*sheet.rows));
        sheet.rows[sheet.count++] = row;
    }
    return sheet;
}

void ctl_sheet_release(struct ctl_sheet *sheet)
{
    for (size_t i = 0; i < sheet->count; i++) {
        for (size_t k = 0; k < sheet->rows[i].count; k++)
            free(sheet->rows[i].cells[k]);
        free(sheet->rows[i].cells);
    }
    free(sheet->rows);
}

const char *ctl_row_cell(const struct ctl_row *row, size_t index)
{
    return index < row->count ? row->cells[index] : "";
}
