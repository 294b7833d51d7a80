#include "tools/otpctl/serial_list.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/recipe/text_file.h"
#include "lib/recipe/unit.h"
#include "tools/otpctl/sheet.h"

#define SEPARATORS  ",;\t|"
#define DIGITS      "0123456789"
#define HEADER_ROWS 50 /* a title may take this many */
#define NO_COLUMN   SIZE_MAX

#define bad_file(error, ...) otp_fail(error, "bad_file", __VA_ARGS__)

static const char *const serial_headings[] = {
    "serial", "serials", "serial number", "serial numbers", "serial no", "sn", "序列号", NULL};
static const char *const slot_headings[] = {"slot", NULL};
static const char *const panel_headings[] = {"panel", NULL};
static const char *const position_headings[] = {"position", NULL};

struct layout {
    const char *const *headings; /* that the serials may have */
    char separator;
    bool has_header;
    size_t first_row, width;
    size_t serial, slot, panel, position; /* columns */
};

/* In lower case, and without the blanks and signs that "S/N" and "serial_no." differ by. */
static char *folded(const char *text)
{
    struct otp_buffer plain = {0};

    for (; *text; text++) {
        char c = (char)(*text >= 'A' && *text <= 'Z' ? *text - 'A' + 'a' : *text);

        if (!strchr(" \r\n_-./#:", c))
            otp_buffer_add(&plain, &c, 1);
    }
    return otp_buffer_take(&plain);
}

static bool is_heading(const char *cell, const char *const *headings)
{
    otp_autofree char *plain = folded(cell);

    for (; *headings; headings++) {
        otp_autofree char *heading = folded(*headings);

        if (strcmp(plain, heading) == 0)
            return true;
    }
    return false;
}

static size_t find_column(const struct ctl_row *row, size_t from, const char *const *headings)
{
    for (size_t i = from; i < row->count; i++) {
        if (is_heading(row->cells[i], headings))
            return i;
    }
    return NO_COLUMN;
}

/* The file's separator is the one that gives the widest header. */
static void find_header(const char *text, struct layout *layout)
{
    for (const char *separator = SEPARATORS; *separator; separator++) {
        ctl_auto_sheet sheet = ctl_sheet_split(text, *separator, HEADER_ROWS);
        const struct ctl_row *row = sheet.rows;
        size_t i = 0;

        while (i < sheet.count && find_column(&row[i], 0, layout->headings) == NO_COLUMN)
            i++;
        if (i == sheet.count || (layout->has_header && row[i].count <= layout->width))
            continue;
        layout->has_header = true;
        layout->separator = *separator;
        layout->first_row = i + 1;
        layout->width = row[i].count;
        layout->serial = find_column(&row[i], 0, layout->headings);
        layout->slot = find_column(&row[i], 0, slot_headings);
        layout->panel = find_column(&row[i], 0, panel_headings);
        layout->position = find_column(&row[i], 0, position_headings);
    }
}

static bool check_header(const struct ctl_sheet *sheet, const struct layout *layout,
                         struct otp_error *error)
{
    const struct ctl_row *header = &sheet->rows[layout->first_row - 1];

    return find_column(header, layout->serial + 1, layout->headings) == NO_COLUMN ||
           bad_file(error, "line %u has two columns of serials. Name one with --column",
                    header->line);
}

/* With no header, the first row may be one that is not known here. */
static bool check_first_row(const struct ctl_sheet *sheet, struct otp_error *error)
{
    const struct ctl_row *first = &sheet->rows[0], *last = &sheet->rows[sheet->count - 1];

    if (strpbrk(first->cells[0], DIGITS) || !strpbrk(last->cells[0], DIGITS))
        return true;
    return bad_file(error,
                    "\"%s\" in line %u looks like a heading. If it is, name it with --column; if "
                    "it is a serial, put a line \"serial\" above it",
                    first->cells[0], first->line);
}

/* Nothing else tells a total or a signature under the list from a serial. */
static bool check_last_row(const struct ctl_sheet *sheet, const struct layout *layout,
                           struct otp_error *error)
{
    const struct ctl_row *last = &sheet->rows[sheet->count - 1];
    const char *first = ctl_row_cell(&sheet->rows[layout->first_row], layout->serial);
    const char *text = ctl_row_cell(last, layout->serial);

    if (strncasecmp(text, "total", strlen("total")) != 0 &&
        (!*text || strpbrk(text, DIGITS) || !strpbrk(first, DIGITS)))
        return true;
    return bad_file(error,
                    "\"%s\" in line %u looks like a total or a note. Remove that row, or if it is "
                    "a serial, move it up",
                    text, last->line);
}

/* Such as 1001.0, which a script makes of a whole number in a column with gaps. */
static bool has_point_zero(const char *text)
{
    size_t digits = strspn(text, DIGITS);

    return digits > 0 && strcmp(text + digits, ".0") == 0;
}

/* Such as 1.23457E+11, which a spreadsheet makes of a long number. */
static bool is_rounded(const char *text)
{
    const char *rest = text + strspn(text, DIGITS ".,");

    if (rest == text || (*rest != 'E' && *rest != 'e') || rest[1] != '+')
        return false;
    return rest[2] != '\0' && rest[2 + strspn(rest + 2, DIGITS)] == '\0';
}

/* Takes off the ="..." or the apostrophe that keeps a spreadsheet from changing text. */
static char *without_text_guard(const char *cell)
{
    size_t length = strlen(cell);

    if (length > 3 && strncmp(cell, "=\"", 2) == 0 && cell[length - 1] == '"')
        return otp_format("%.*s", (int)length - 3, cell + 2);
    return otp_strdup(cell + (cell[0] == '\'' && cell[1] && strchr(DIGITS "=+-@", cell[1])));
}

static char *serial_of(const struct ctl_row *row, const struct layout *layout,
                       struct otp_error *error)
{
    otp_autofree char *text = without_text_guard(ctl_row_cell(row, layout->serial));

    if (!layout->has_header && (row->count > 1 || strpbrk(text, SEPARATORS)))
        otp_error_set(error, "bad_file",
                      "there are several columns. Head the right one \"serial\", or name it with "
                      "--column");
    else if (layout->width == 1 && row->count > 1)
        otp_error_set(error, "bad_file", "there are more columns than the header has");
    else if (*text == '\0')
        otp_error_set(error, "bad_file", "the serial is missing. Add it, or remove the row");
    else if (strstr(text, OTP_LOST_CHARACTER))
        otp_error_set(error, "bad_file", "the serial is in a code page. Save the file as UTF-8");
    else if (is_rounded(text) || has_point_zero(text))
        otp_error_set(error, "bad_file",
                      "a spreadsheet has turned the serial into the number %s. Format that column "
                      "as text, and "
                      "enter the serials again",
                      text);
    else
        return otp_serial_clean(text, error);
    return NULL;
}

/* A list with only one of the two columns means something else by it. */
static bool add_position(const struct ctl_row *row, const struct layout *layout, json_t *unit,
                         struct otp_error *error)
{
    otp_autofree char *panel = without_text_guard(ctl_row_cell(row, layout->panel));
    otp_autofree char *text = without_text_guard(ctl_row_cell(row, layout->position));
    char *end;
    long position = strtol(text, &end, 10);

    if (layout->panel == NO_COLUMN || layout->position == NO_COLUMN || (!*panel && !*text))
        return true;
    if (!*panel || position < 1 || (*end && !has_point_zero(text)))
        return bad_file(error, "line %u: give the panel and a position from 1, or neither",
                        row->line);
    if (is_rounded(panel) || has_point_zero(panel) || strstr(panel, OTP_LOST_CHARACTER))
        return bad_file(error,
                        "line %u: a spreadsheet has changed the panel to %s. Format that column as "
                        "text, and save the file as UTF-8",
                        row->line, panel);
    json_object_set_new(unit, "panel", json_string_nocheck(panel));
    json_object_set_new(unit, "position", json_integer(position));
    return true;
}

/* `lines` has the line of each serial so far. */
static bool add_unit(const struct ctl_row *row, const struct layout *layout, json_t *lines,
                     json_t *units, struct otp_error *error)
{
    otp_autofree char *serial = serial_of(row, layout, error);
    otp_autofree char *slot = without_text_guard(ctl_row_cell(row, layout->slot));

    if (!serial)
        return bad_file(error, "line %u: %s", row->line, error->message);
    if (json_object_get(lines, serial))
        return bad_file(error, "line %u: \"%s\" is also in line %lld. Give each board once",
                        row->line, serial, json_integer_value(json_object_get(lines, serial)));

    if (has_point_zero(slot))
        slot[strspn(slot, DIGITS)] = '\0';
    json_object_set_new(lines, serial, json_integer(row->line));

    json_t *unit = json_pack("{ss ss*}", "serial", serial, "slot", *slot ? slot : NULL);
    json_array_append_new(units, unit);
    return add_position(row, layout, unit, error);
}

static bool add_units(const struct ctl_sheet *sheet, const struct layout *layout, json_t *units,
                      struct otp_error *error)
{
    json_auto_t *lines = json_object();

    if (sheet->open_quote_line)
        return bad_file(error, "the quote in line %u is never closed", sheet->open_quote_line);
    if (sheet->count <= layout->first_row)
        return bad_file(error, "there are no serials in it");
    if ((layout->has_header && !check_header(sheet, layout, error)) ||
        !check_last_row(sheet, layout, error))
        return false;

    for (size_t i = layout->first_row; i < sheet->count; i++) {
        const struct ctl_row *row = &sheet->rows[i];

        /* Lists that were joined have their header again. */
        if (!is_heading(ctl_row_cell(row, layout->serial), layout->headings) &&
            !add_unit(row, layout, lines, units, error))
            return false;
    }
    return layout->has_header || check_first_row(sheet, error);
}

bool ctl_serial_list_read(const char *bytes, size_t size, const char *column, json_t *units,
                          struct otp_error *error)
{
    const char *const named[] = {column, NULL};
    struct layout layout = {
        .headings = column ? named : serial_headings,
        .separator = ',',
        .slot = NO_COLUMN,
        .panel = NO_COLUMN,
        .position = NO_COLUMN,
    };
    otp_autofree char *text = otp_text_file_decode((const uint8_t *)bytes, size, error);

    if (!text)
        return bad_file(error, "it is not text. If it is a workbook, save the sheet as CSV");

    find_header(text, &layout);
    if (column && !layout.has_header)
        return bad_file(error, "no column is headed \"%s\"", column);

    ctl_auto_sheet sheet = ctl_sheet_split(text, layout.separator, SIZE_MAX);
    return add_units(&sheet, &layout, units, error);
}
