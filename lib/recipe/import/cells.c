#include "lib/recipe/import/cells.h"

#include <string.h>

#define SEPARATORS     ",;\t"
#define NO_BREAK_SPACE "\u00A0"

static char *skip_blanks(char *at, char separator)
{
    while ((*at == ' ' || *at == '\t') && *at != separator)
        at++;
    return at;
}

static char *trim(char *text)
{
    for (char *at = text; *at; at++) {
        if (at[0] == NO_BREAK_SPACE[0] && at[1] == NO_BREAK_SPACE[1])
            at[0] = at[1] = ' ';
    }

    size_t length = strlen(text);
    while (length && strchr(" \t\"", text[length - 1]))
        text[--length] = '\0';
    /* An apostrophe, or ="...", is how people stop a spreadsheet from changing a hex value. */
    return text + strspn(text, " \t\"'=");
}

/*
 * Finds the end of a cell whose opening quote is just before `text`: a separator, or the end of
 * the line. `closed` tells whether it has its closing quote.
 */
static char *find_quoted_end(char *text, char separator, bool *closed)
{
    char *first_separator = NULL;

    for (char *at = text; *at; at++) {
        if (*at == separator && !first_separator)
            first_separator = at;
        if (*at != '"')
            continue;

        char *next = skip_blanks(at + 1, separator);
        *closed = !*next || *next == separator;
        if (*closed)
            return next;
        if (at[1] == '"')
            at++;
        else if (first_separator)
            return first_separator; /* this quote opens a later cell */
    }
    *closed = false;
    return first_separator ? first_separator : text + strlen(text);
}

static void split(char *line, char separator, struct otp_cells *cells)
{
    *cells = (struct otp_cells){0};

    for (size_t i = 0; i < OTP_CELL_LIMIT; i++) {
        char *start = skip_blanks(line, separator);
        bool quoted = *start == '"';
        bool closed = false;
        char *end =
            quoted ? find_quoted_end(start + 1, separator, &closed) : strchrnul(start, separator);
        bool last = !*end;

        *end = '\0';
        cells->cell[i] = trim(start);
        if (*cells->cell[i]) {
            cells->count = i + 1;
            cells->last_is_open = last && !closed;
            cells->last_lacks_quote = last && quoted && !closed;
        }
        if (last)
            break;
        line = end + 1;
    }
}

/*
 * A spreadsheet that expects another separator takes a whole row for one cell, and saves it in
 * quotes with its own quotes doubled. Returns the row as it was before.
 */
static char *unwrap(char *line)
{
    size_t length = strlen(line);

    while (length && strchr(SEPARATORS " ", line[length - 1]))
        length--;
    if (length < 2 || line[0] != '"' || line[length - 1] != '"')
        return line;
    for (size_t i = 1; i < length - 1; i++) {
        if (line[i] == '"' && (++i == length - 1 || line[i] != '"'))
            return line;
    }

    char *to = line;
    for (size_t i = 1; i < length - 1; i++) {
        *to = line[i];
        if (*to++ == '"')
            i++;
    }
    *to = '\0';
    return line;
}

void otp_cells_split(char *line, struct otp_cells *cells)
{
    line = unwrap(line);

    /* No name holds a separator, so the first in a line is the line's. */
    const char *first = strpbrk(line, SEPARATORS);
    split(line, *(first ? first : SEPARATORS), cells);
}
