/*
 * The fault campaign: random boards, recipes and faults through a whole station.
 *
 *     campaign [--calibrate] [--noise] [--verbose] FAMILY COUNT [FIRST_SEED]
 *
 * --calibrate gives a BQ769x2's recipes a calibration, and the instruments faults.
 * To see one story again, give its seed and a count of 1.
 */
#include <err.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/campaign/story.h"

#define STORIES_A_BENCH     250 /* its boards and records are in memory */
#define LEAST_YIELD_PERCENT 99

static const struct campaign_family *const families[] = {&campaign_bq769x2, &campaign_bq769x2_spi,
                                                         &campaign_bq7690x, &campaign_bq7961x};

static const struct campaign_family *find_family(const char *name)
{
    for (size_t i = 0; i < OTP_COUNT(families); i++) {
        if (strcmp(families[i]->name, name) == 0)
            return families[i];
    }
    errx(2, "there is no family %s", name);
}

static void print_codes(json_t *codes)
{
    json_int_t attempts = 0;
    const char *code;
    json_t *count;

    json_object_foreach (codes, code, count) {
        printf("%8" JSON_INTEGER_FORMAT " %s\n", json_integer_value(count), code);
        attempts += json_integer_value(count);
    }
    printf("%8" JSON_INTEGER_FORMAT " attempts in all\n", attempts);
}

static bool play_all(struct story story, unsigned long count)
{
    struct bench *benches[4] = {NULL}; /* with and without a pack relay, and a hold line */
    unsigned long breaches = 0, passes = 0;

    for (unsigned long played = 0; played < count; played++, story.seed++) {
        struct bench **bench = &benches[story.seed % OTP_COUNT(benches)];
        if (played / OTP_COUNT(benches) % STORIES_A_BENCH == 0) {
            bench_free(*bench);
            *bench = bench_new(story.seed % 2 == 0, story.seed % 4 < 2);
        }
        breaches += !story_play(&story, *bench);
        passes += story.has_passed;
    }
    for (size_t i = 0; i < OTP_COUNT(benches); i++)
        bench_free(benches[i]);

    print_codes(story.codes);
    printf("%8d ms for the longest\n", (int)story.longest_ms);
    printf("%s: %lu boards, %lu broken promises, %lu passed in the end\n", story.family->name,
           count, breaches, passes);
    /* A station that refuses every board breaks no promise. */
    return breaches == 0 &&
           passes * 100 >= count * (story.is_noise_only ? LEAST_YIELD_PERCENT : 25);
}

int main(int argc, char **argv)
{
    int calibrates = false, is_noise_only = false, is_verbose = false, option;
    const struct option options[] = {
        {"calibrate", no_argument, &calibrates, true},
        {"noise", no_argument, &is_noise_only, true},
        {"verbose", no_argument, &is_verbose, true},
        {0},
    };

    while ((option = getopt_long(argc, argv, "", options, NULL)) == 0)
        continue;
    if (option != -1 || argc - optind < 2 || argc - optind > 3)
        errx(2, "usage: campaign [--calibrate] [--noise] [--verbose] FAMILY COUNT [FIRST_SEED]");

    otp_init();
    setlinebuf(stdout);
    json_auto_t *codes = json_object();
    const struct campaign_family *family = find_family(argv[optind]);
    const struct story story = {
        .family = calibrates ? campaign_calibrating(family, is_noise_only) : family,
        .seed = argv[optind + 2] ? strtoull(argv[optind + 2], NULL, 10) : 1,
        .is_noise_only = is_noise_only,
        .is_verbose = is_verbose,
        .codes = codes,
    };
    return play_all(story, strtoul(argv[optind + 1], NULL, 10)) ? EXIT_SUCCESS : EXIT_FAILURE;
}
