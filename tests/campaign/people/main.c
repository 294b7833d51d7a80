/*
 * The people campaign: operators, scanners and an MES that slip, through a whole station.
 *
 *     people [--verbose] COUNT [FIRST_SEED]
 *
 * To see one story again, give its seed and a count of 1.
 */
#include <err.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/text.h"
#include "tests/campaign/people/story.h"

#define STORIES_A_STORE 500
#define MOVES           12

/* A station that refuses every board breaks no promise. A short run says too little about that. */
#define LEAST_YIELD_PERCENT 30
#define STORIES_FOR_YIELD   100

static const struct {
    unsigned percent;
    void (*play)(struct story *story);
} moves[] = {
    {38, operator_load},         {13, operator_rescan},
    {4, operator_load_panel},    {3, operator_change_shift},
    {14, office_post},           {1, office_post_panel},
    {6, office_cancel},          {7, office_use_robot},
    {6, office_hold_or_release}, {5, office_set_standing_order},
    {3, floor_restart},
};

void tell(const struct story *story, const char *format, ...)
{
    va_list arguments;

    if (!story->is_verbose)
        return;
    va_start(arguments, format);
    vprintf(format, arguments);
    va_end(arguments);
    putchar('\n');
}

static json_int_t count_of(const json_t *counts, const char *what)
{
    return json_integer_value(json_object_get(counts, what));
}

void count(struct story *story, const char *format, ...)
{
    va_list arguments;
    char what[128];

    va_start(arguments, format);
    vsnprintf(what, sizeof(what), format, arguments);
    va_end(arguments);
    tell(story, "    %s", what);
    json_object_set_new(story->counts, what, json_integer(count_of(story->counts, what) + 1));
}

bool slips(struct story *story, unsigned percent, const char *slip)
{
    bool happens = chance(story, percent);

    if (happens)
        count(story, "slip: %s", slip);
    return happens;
}

/* Stories share a database, so each has serials and names of its own. */
static void set_scene(struct story *story)
{
    unsigned number = (unsigned)(story->seed % 10000000);

    story->dice = (struct dice){story->seed};
    story->has_switches = chance(story, 50);
    story->has_interlock = chance(story, 25);
    story->has_serial_in_chip = chance(story, 50);
    story->has_pattern = chance(story, 50);
    set_text(story->panel, "PANEL%u", number);
    set_text(story->work_order, "WO%u", number);
    for (unsigned i = 0; i < BODIES; i++) {
        set_text(story->bodies[i].serial, "PK%07u%u", number, i);
        story->bodies[i].answer = chance(story, 70) ? MES_YES : MES_NO + dice_roll(&story->dice, 3);
    }
    for (unsigned i = 0; i < SLOTS; i++)
        story->places[i].id[0] = (char)('1' + i);
    tell(story, "switches %d, interlock %d, serial in the chip %d, serial pattern %d",
         story->has_switches, story->has_interlock, story->has_serial_in_chip, story->has_pattern);
}

static bool play(struct story story)
{
    set_scene(&story);
    floor_open(&story);
    operator_change_shift(&story);
    office_set_standing_order(&story);
    for (unsigned played = 0; played < MOVES && story.breaches == 0; played++) {
        unsigned roll = dice_roll(&story.dice, 100);
        size_t move = 0;

        while (roll >= moves[move].percent)
            roll -= moves[move++].percent;
        moves[move].play(&story);
    }
    judge_end(&story);
    floor_close(&story);
    return story.breaches == 0;
}

static int compare_texts(const void *a, const void *b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

static void print_counts(json_t *counts)
{
    otp_autofree const char **names = otp_alloc(json_object_size(counts), sizeof(*names));
    size_t size = 0;

    for (void *each = json_object_iter(counts); each; each = json_object_iter_next(counts, each))
        names[size++] = json_object_iter_key(each);
    qsort(names, size, sizeof(*names), compare_texts);
    for (size_t i = 0; i < size; i++)
        printf("%8" JSON_INTEGER_FORMAT " %s\n", count_of(counts, names[i]), names[i]);
}

static bool play_all(struct story story, unsigned long stories)
{
    unsigned long broken = 0;

    for (unsigned long played = 0; played < stories;) {
        struct store store = store_open();

        office_approve_recipes(&store);
        story.store = &store;
        do {
            broken += !play(story);
            story.seed++;
        } while (++played < stories && played % STORIES_A_STORE != 0);
        store_close(&store);
    }

    json_int_t seated = count_of(story.counts, "boards: seated");
    json_int_t made = count_of(story.counts, "boards: made");
    print_counts(story.counts);
    printf("people: %lu stories, %lu with a broken promise\n", stories, broken);
    if (stories >= STORIES_FOR_YIELD && made * 100 <= seated * LEAST_YIELD_PERCENT)
        errx(1, "the line made too few boards");
    return broken == 0;
}

int main(int argc, char **argv)
{
    bool is_verbose = argc > 1 && strcmp(argv[1], "--verbose") == 0;
    char **numbers = argv + 1 + is_verbose;

    if (argc - is_verbose < 2 || argc - is_verbose > 3 || numbers[0][0] == '-')
        errx(2, "usage: people [--verbose] COUNT [FIRST_SEED]");
    otp_init();
    setlinebuf(stdout);

    json_auto_t *counts = json_object();
    const struct story story = {.seed = numbers[1] ? strtoull(numbers[1], NULL, 10) : 1,
                                .is_verbose = is_verbose,
                                .counts = counts};
    return play_all(story, strtoul(numbers[0], NULL, 10)) ? EXIT_SUCCESS : EXIT_FAILURE;
}
