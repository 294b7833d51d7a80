/*
 * Each part of a pattern becomes the set of the text's spans that it matches. One part after
 * another is then a product of two bit matrices, and nothing is ever unrolled or tried twice.
 */
#include "lib/recipe/pattern.h"

#include <ctype.h>
#include <limits.h>
#include <regex.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "lib/base/buffer.h"

#define WORDS ((OTP_PATTERN_TEXT_LIMIT + 1) / 64)

#define BAD_ESCAPE "a backslash may come only before d, w or a sign"

/* In an array of these, bit `end` of row `start` says that text[start..end) matches. */
struct row {
    uint64_t words[WORDS];
};

/* A pair of parentheses, or the whole pattern, as far as it has been read. */
struct group {
    struct row *branches; /* those before the last '|' */
    struct row *sequence; /* what follows it, less `last` */
    struct row *last;     /* what a repeat would apply to, or NULL */
};

struct matcher {
    const char *text;
    size_t rows; /* the text's length, and one */
    const char *at;
    struct group groups[OTP_PATTERN_LIMIT + 1], *group;
};

static void add_span(struct row *spans, size_t start, size_t end)
{
    spans[start].words[end / 64] |= UINT64_C(1) << end % 64;
}

static bool has_span(const struct row *spans, size_t start, size_t end)
{
    return spans[start].words[end / 64] >> end % 64 & 1;
}

static void add_row(struct row *to, const struct row *from)
{
    for (size_t i = 0; i < WORDS; i++)
        to->words[i] |= from->words[i];
}

static struct row *no_spans(const struct matcher *matcher)
{
    return otp_alloc(matcher->rows, sizeof(struct row));
}

static struct row *add_empty_spans(const struct matcher *matcher, struct row *spans)
{
    for (size_t i = 0; i < matcher->rows; i++)
        add_span(spans, i, i);
    return spans;
}

/* Replaces `*first` with itself followed by `second`, which may be the same. */
static void append(const struct matcher *matcher, struct row **first, const struct row *second)
{
    struct row *both = no_spans(matcher);

    for (size_t start = 0; start < matcher->rows; start++) {
        for (size_t middle = start; middle < matcher->rows; middle++) {
            if (has_span(*first, start, middle))
                add_row(&both[start], &second[middle]);
        }
    }
    free(*first);
    *first = both;
}

/* With as many repeats as rows, one of them is empty, so more of them change nothing. */
static void append_times(const struct matcher *matcher, struct row **first, const struct row *spans,
                         size_t times)
{
    otp_autofree struct row *power = no_spans(matcher);

    memcpy(power, spans, matcher->rows * sizeof(*power));
    for (times = MIN(times, matcher->rows); times > 0; times /= 2) {
        if (times % 2)
            append(matcher, first, power);
        if (times > 1)
            append(matcher, &power, power);
    }
}

static const char *repeat_last(struct matcher *matcher, size_t min, size_t max)
{
    otp_autofree struct row *once = matcher->group->last;

    if (!once)
        return "a repeat follows nothing";
    matcher->group->last = add_empty_spans(matcher, no_spans(matcher));
    append_times(matcher, &matcher->group->last, once, min);
    append_times(matcher, &matcher->group->last, add_empty_spans(matcher, once), max - min);
    return NULL;
}

static size_t read_count(struct matcher *matcher, size_t otherwise)
{
    char *end;

    if (!isdigit((uint8_t)*matcher->at))
        return otherwise;

    size_t count = strtoul(matcher->at, &end, 10);
    matcher->at = end;
    return MIN(count, RE_DUP_MAX + 1);
}

/* {n}, {n,}, {,m} or {n,m} */
static const char *read_interval(struct matcher *matcher)
{
    bool is_empty = *matcher->at == '}';
    size_t min = read_count(matcher, 0), max = min;

    if (*matcher->at == ',') {
        matcher->at++;
        max = read_count(matcher, SIZE_MAX);
    }
    if (is_empty || *matcher->at != '}' || min > max || (max == SIZE_MAX ? min : max) > RE_DUP_MAX)
        return "braces must hold a count, as in {4} or {2,4}";
    matcher->at++;
    return repeat_last(matcher, min, max);
}

/* Ends the last part, and takes over `next`, which may be NULL, as the new one. */
static void start_part(struct matcher *matcher, struct row *next)
{
    struct group *group = matcher->group;

    if (group->last)
        append(matcher, &group->sequence, group->last);
    free(group->last);
    group->last = next;
}

static void end_branch(struct matcher *matcher)
{
    struct group *group = matcher->group;

    start_part(matcher, NULL);
    for (size_t i = 0; i < matcher->rows; i++)
        add_row(&group->branches[i], &group->sequence[i]);
    free(group->sequence);
    group->sequence = add_empty_spans(matcher, no_spans(matcher));
}

static void open_group(struct matcher *matcher, struct group *group)
{
    *group = (struct group){no_spans(matcher), add_empty_spans(matcher, no_spans(matcher)), NULL};
    matcher->group = group;
}

/* Returns the group's spans, for the caller to free. */
static struct row *end_group(struct matcher *matcher)
{
    end_branch(matcher);
    free(matcher->group->sequence);
    return matcher->group->branches;
}

static void close_group(struct matcher *matcher)
{
    struct row *spans = end_group(matcher);

    matcher->group--;
    start_part(matcher, spans);
}

/* As in glibc, an anchor can be repeated only inside parentheses. */
static void add_anchor(struct matcher *matcher, size_t position)
{
    struct row *spans = no_spans(matcher);

    add_span(spans, position, position);
    start_part(matcher, spans);
    start_part(matcher, NULL);
}

/* One byte: any, if `byte` is 0. */
static void add_byte(struct matcher *matcher, char byte)
{
    struct row *spans = no_spans(matcher);

    for (size_t i = 0; i + 1 < matcher->rows; i++) {
        if (!byte || matcher->text[i] == byte)
            add_span(spans, i, i + 1);
    }
    start_part(matcher, spans);
}

static const char *add_bracket(struct matcher *matcher, const char *bracket)
{
    regex_t regex;

    if (regcomp(&regex, bracket, REG_EXTENDED | REG_NOSUB) != 0)
        return "a list in [ ] is not closed, or has a wrong range or class";

    struct row *spans = no_spans(matcher);
    for (size_t i = 0; i + 1 < matcher->rows; i++) {
        if (regexec(&regex, (char[]){matcher->text[i], '\0'}, 0, NULL, 0) == 0)
            add_span(spans, i, i + 1);
    }
    regfree(&regex);
    start_part(matcher, spans);
    return NULL;
}

/* What a backslash and this stand for inside brackets, or NULL. */
static const char *escape_in_bracket(char c)
{
    return c == 'd' ? "0-9" : c == 'w' ? "A-Za-z0-9_" : c == '.' ? "." : c == '-' ? "[.-.]" : NULL;
}

/* The length of a [:class:], [.symbol.] or [=class=] at `at`; else 1. */
static size_t item_length(const char *at)
{
    bool opens = at[0] == '[' && at[1] && strchr(":.=", at[1]);
    const char *end = opens ? strstr(at + 2, (char[]){at[1], ']', '\0'}) : NULL;

    return end ? (size_t)(end + 2 - at) : 1;
}

static const char *read_bracket(struct matcher *matcher)
{
    const char *first = matcher->at + (*matcher->at == '^');
    otp_auto_buffer posix = {0};

    otp_buffer_add_text(&posix, "[");
    for (bool closed = false; *matcher->at && !closed;) {
        const char *at = matcher->at;
        size_t length = *at == '\\' ? 2 : item_length(at);

        if (*at != '\\')
            otp_buffer_add(&posix, at, length);
        else if (escape_in_bracket(at[1]))
            otp_buffer_add_text(&posix, escape_in_bracket(at[1]));
        else
            return BAD_ESCAPE;
        closed = *at == ']' && at > first;
        matcher->at += length;
    }
    return add_bracket(matcher, posix.data);
}

/* glibc gives \<, \>, \` and \' meanings of its own. */
static const char *read_escape(struct matcher *matcher)
{
    char c = *matcher->at;

    if (c != 'd' && c != 'w' && (!ispunct((uint8_t)c) || strchr("<>`'", c)))
        return BAD_ESCAPE;
    matcher->at++;
    if (c == 'd' || c == 'w')
        return add_bracket(matcher, c == 'd' ? "[0-9]" : "[A-Za-z0-9_]");
    add_byte(matcher, c);
    return NULL;
}

static const char *read_next(struct matcher *matcher)
{
    char c = *matcher->at++;

    if (c == '*' || c == '+' || c == '?')
        return repeat_last(matcher, c == '+', c == '?' ? 1 : SIZE_MAX);
    if (c == '{')
        return read_interval(matcher);
    if (c == '[')
        return read_bracket(matcher);
    if (c == '\\')
        return read_escape(matcher);

    if (c == '(')
        open_group(matcher, matcher->group + 1);
    else if (c == ')' && matcher->group > matcher->groups)
        close_group(matcher);
    else if (c == '|')
        end_branch(matcher);
    else if (c == '^' || c == '$')
        add_anchor(matcher, c == '^' ? 0 : matcher->rows - 1);
    else
        add_byte(matcher, (char)(c == '.' ? 0 : c));
    return NULL;
}

const char *otp_pattern_match(const char *pattern, const char *text, bool *matches)
{
    size_t length = strnlen(text, OTP_PATTERN_TEXT_LIMIT);
    struct matcher matcher = {.text = text, .rows = length + 1, .at = pattern};
    const char *fault = NULL;

    if (!*pattern || strlen(pattern) > OTP_PATTERN_LIMIT)
        return "it is empty, or longer than 200 bytes";
    open_group(&matcher, matcher.groups);
    while (*matcher.at && !fault)
        fault = read_next(&matcher);
    while (matcher.group > matcher.groups) {
        fault = fault ? fault : "a ( is not closed";
        close_group(&matcher);
    }

    otp_autofree struct row *spans = end_group(&matcher);
    *matches = !text[length] && has_span(spans, 0, length);
    return fault;
}
