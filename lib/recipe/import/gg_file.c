#include "lib/recipe/import/gg_file.h"

#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/recipe/import/cells.h"
#include "lib/recipe/import/names.h"
#include "lib/recipe/number.h"
#include "lib/recipe/text_file.h"

#define ROW_LIMIT   5000 /* many times what any chip has */
#define TITLE_LIMIT 5    /* so many rows above the headings are a title, whatever they look like */
#define LINE_LIMIT  2000 /* bytes; far more than a row has */
#define DIGITS      "0123456789"

/* Where each column is, from 1; 0 if there is none. */
struct layout {
    size_t position[OTP_GG_COLUMNS];
};

static const char FIVE_COLUMNS[] =
    "Class name,Subclass name,Parameter name,Parameter Value,Display Units";
static const char SIXTEEN_COLUMNS[] =
    "Class name,Subclass name,Parameter name,Display Units,Data Type,Data Length,Address Offset,"
    "Default Value,Minimum Value,Maximum Value,Display Format,Read Formula,Write Formula,Flags";
static const char EIGHTEEN_COLUMNS[] =
    "Class name,Subclass name,Parameter name,Parameter Value,Data Type,Data Length,Address Offset,"
    "Default Value,Minimum Value,Maximum Value,Display Format,Read Formula,Write Formula,Flags,"
    "Display Units";

static const struct {
    const char *folded;
    enum otp_gg_column column;
} headings[] = {
    {"classname", OTP_GG_CLASS},       {"subclassname", OTP_GG_SUBCLASS},
    {"parametername", OTP_GG_NAME},    {"parametervalue", OTP_GG_VALUE},
    {"displayunits", OTP_GG_UNIT},     {"units", OTP_GG_UNIT},
    {"datatype", OTP_GG_TYPE},         {"datalength", OTP_GG_LENGTH},
    {"addressoffset", OTP_GG_ADDRESS}, {"defaultvalue", OTP_GG_DEFAULT},
    {"minimumvalue", OTP_GG_MIN},      {"maximumvalue", OTP_GG_MAX},
    {"displayformat", OTP_GG_FORMAT},  {"readformula", OTP_GG_READ_FORMULA},
    {"flags", OTP_GG_FLAGS},
};

struct parser {
    struct otp_gg_file *file;
    struct otp_lines lines;
    struct layout layout;
    bool has_headings;
};

/* What follows `start`, or NULL. */
static const char *after(const char *text, const char *start)
{
    return otp_starts_with(text, start) ? text + strlen(start) : NULL;
}

/* Places the heading that `folded` starts with, and returns the rest; or NULL if it has none. */
static const char *place_heading(struct layout *layout, const char *folded, size_t position)
{
    for (size_t i = 0; i < OTP_COUNT(headings); i++) {
        const char *rest = after(folded, headings[i].folded);
        if (!rest)
            continue;
        if (!layout->position[headings[i].column])
            layout->position[headings[i].column] = position;
        return rest;
    }
    return NULL;
}

/* Headings often keep their commas when the rows change theirs, and some lose a separator. */
static struct layout read_headings(const char *line)
{
    struct layout layout = {0};
    otp_autofree char *copy = otp_strdup(line);
    size_t position = 0;

    for (char *rest = copy; rest && position < OTP_CELL_LIMIT;) {
        otp_autofree char *cell = otp_name_fold(strsep(&rest, ",;\t"));
        const char *heading = after(cell, "fieldorder") ? after(cell, "fieldorder") : cell;

        if (heading != cell && !*heading)
            continue;
        heading = place_heading(&layout, heading, ++position);
        while (heading && (heading = place_heading(&layout, heading, position + 1)))
            position++;
    }
    if (!layout.position[OTP_GG_VALUE])
        layout.position[OTP_GG_VALUE] = layout.position[OTP_GG_DEFAULT];
    return layout;
}

/* Both long layouts have the address seventh. One has a unit fourth, and the other the value. */
static struct layout guess_layout(const struct otp_cells *cells)
{
    if (cells->count < 8 || !otp_hex_prefixed(cells->cell[6]))
        return read_headings(FIVE_COLUMNS);
    return read_headings(cells->count > 16 ? EIGHTEEN_COLUMNS : SIXTEEN_COLUMNS);
}

static void read_fact(const char *line, const char *folded, struct parser *parser)
{
    struct otp_gg_file *file = parser->file;
    unsigned number = parser->lines.number;
    const char *rest;
    double value;

    if ((rest = after(folded, "devicenumber")) && otp_hex_parse(rest, &value))
        file->device_number = (struct otp_gg_fact){number, value};
    if ((rest = after(folded, "bqzdevicenumber")) && otp_hex_parse(rest, &value))
        file->bqz_device_number = (struct otp_gg_fact){number, value};
    if (after(folded, "bqzfirmwareversion")) {
        const char *start = line + strcspn(line, DIGITS);
        size_t length = strspn(start, DIGITS);
        if (start[length])
            length += 1 + strspn(start + length + 1, DIGITS);

        otp_autofree char *version = otp_format("%.*s", (int)length, start);
        if (otp_decimal_parse(version, &value))
            file->bqz_version = (struct otp_gg_fact){number, value};
    }
    otp_autofree char *mark = otp_name_fold(OTP_GG_KEYS_LEFT_OUT);
    if (strcmp(folded, mark) == 0)
        file->keys_left_out = true;
}

static bool is_digits(const char *text)
{
    return *text && !text[strspn(text, DIGITS)];
}

/* Above the table, a row is told from a title by the number in its value's place. */
static bool is_title(const struct otp_cells *cells, const struct parser *parser)
{
    double number;

    if (parser->file->row_count > 0)
        return false;
    if (cells->count < 4)
        return cells->count < 3 || !parser->has_headings;
    if (parser->has_headings)
        return false;

    const char *value = cells->cell[guess_layout(cells).position[OTP_GG_VALUE] - 1];
    return !otp_decimal_parse(value, &number) && !otp_hex_parse(value, &number);
}

static void add_row(struct parser *parser, const struct otp_cells *cells)
{
    struct otp_gg_file *file = parser->file;
    size_t value = parser->layout.position[OTP_GG_VALUE];
    size_t count = cells->count;

    if (!parser->lines.ended) {
        if (cells->last_lacks_quote || (cells->last_is_open && count <= value))
            count--;
        if (count < value)
            return;
    }

    struct otp_gg_row *row = &file->rows[file->row_count++];
    row->line = parser->lines.number;
    for (size_t column = 0; column < OTP_GG_COLUMNS; column++) {
        size_t position = parser->layout.position[column];
        row->cell[column] = position && position <= count ? cells->cell[position - 1] : "";
    }
}

static bool take_headings(struct parser *parser, const char *line, struct otp_error *error)
{
    if (!parser->has_headings && parser->file->row_count <= TITLE_LIMIT)
        parser->file->row_count = 0;
    parser->layout = read_headings(line);
    parser->has_headings = true;

    for (size_t column = OTP_GG_CLASS; column <= OTP_GG_VALUE; column++) {
        if (!parser->layout.position[column])
            return otp_fail(error, "bad_layout",
                            "The columns must include Class name, Subclass name, Parameter name "
                            "and Parameter Value. Export the file again with those.");
    }
    return true;
}

static bool read_line(struct parser *parser, char *line, struct otp_error *error)
{
    otp_autofree char *folded = otp_name_fold(line);
    char first = line[strspn(line, " \t\"")];
    struct otp_cells cells;

    if (strstr(folded, "classname") &&
        (strstr(folded, "subclassname") || strstr(folded, "parameter")))
        return take_headings(parser, line, error);
    if (first == '*' || first == '#' || !*folded) {
        read_fact(line, folded, parser);
        return true;
    }

    otp_cells_split(line, &cells);
    if (cells.count > 5 && is_digits(cells.cell[0]) && !parser->file->row_count)
        return otp_fail(error, "not_an_export",
                        "The rows start with an index column, so this is a script's output and "
                        "not a BQStudio export. Use the file that BQStudio exported.");
    if (!cells.count || is_title(&cells, parser))
        return true;
    if (parser->file->row_count == ROW_LIMIT)
        return otp_fail(error, "not_an_export",
                        "The file has more than %d rows, far more than a chip has fields. Use the "
                        "file that BQStudio exported.",
                        ROW_LIMIT);

    if (!parser->has_headings && !parser->file->row_count)
        parser->layout = guess_layout(&cells);
    add_row(parser, &cells);
    return true;
}

bool otp_gg_file_parse(char *text, struct otp_gg_file *file, unsigned *line,
                       struct otp_error *error)
{
    struct parser parser = {.file = file};
    size_t most_rows = strnlen(text, ROW_LIMIT);

    parser.lines.rest = text;
    *file = (struct otp_gg_file){.rows = otp_alloc(most_rows + 1, sizeof(*file->rows))};
    *line = 1;
    if (strlen(text) > LINE_LIMIT && !strpbrk(text, "\r\n"))
        return otp_fail(error, "bad_layout",
                        "The file is one long line: it has lost its line ends. With curl, send it "
                        "with --data-binary, and not with -d.");
    for (char *next; (next = otp_lines_next(&parser.lines));) {
        *line = parser.lines.number;
        if (!read_line(&parser, next, error))
            return false;
    }

    *line = 0;
    if (!file->row_count)
        return otp_fail(error, "empty_file",
                        "The file has no rows of settings. Use a .gg.csv or .gm.fs that BQStudio "
                        "exported.");
    return true;
}

void otp_gg_file_release(struct otp_gg_file *file)
{
    free(file->rows);
    *file = (struct otp_gg_file){0};
}

char *otp_gg_row_key(const struct otp_gg_row *row)
{
    return otp_format("%s:%s:%s", row->cell[OTP_GG_CLASS], row->cell[OTP_GG_SUBCLASS],
                      row->cell[OTP_GG_NAME]);
}
