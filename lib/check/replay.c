/*
 * Compares a saved check with the same check on the simulator. No byte of the report is sent to the
 * model. A reply differs if the model never gives it to the same request.
 */
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "lib/base/text.h"
#include "lib/bqlink/link.h"
#include "lib/check/check.h"
#include "lib/check/checker.h"
#include "lib/flow/family.h"
#include "lib/sim/world.h"

#define SERIAL     "replay"
#define SPI_WRITE  0x80
#define HEX_LIMIT  1024
#define HEX_DIGITS "0123456789abcdefx"

#define TIME_TOLERANCE_MS 25 /* for the real slot's relay and adapter */

/* With other relays, the polls see other moments of the chip's start. The first gives the times. */
static const int relays_ms[] = {10, 0, 20, 40, 80};

struct saved {
    const struct otp_part *part;
    enum otp_bus bus;
    const char *variant; /* whose presets a chip on SPI has, or NULL */
    int crc, bridge, devices;
    int power_on_ms, pack, wake;
    json_t *times, *transfers;
};

static bool is_hex(const json_t *transfer, const char *member)
{
    const char *text = otp_json_text(transfer, member);
    size_t length = text ? strlen(text) : 1;

    return length % 2 == 0 && length <= HEX_LIMIT && strspn(text, HEX_DIGITS) == length;
}

static bool check_lists(const struct saved *saved, struct otp_error *error)
{
    const char *name;
    json_t *value;
    size_t i;

    if (!json_is_object(saved->times) || json_array_size(saved->transfers) == 0)
        return otp_fail(error, "bad_report",
                        "It needs an object \"times\" and some \"transfers\".");
    json_object_foreach (saved->times, name, value) {
        if (!json_is_integer(value) || json_integer_value(value) < 0)
            return otp_fail(error, "bad_report", "The time \"%s\" is not a count of ms.", name);
    }
    json_array_foreach (saved->transfers, i, value) {
        if (!is_hex(value, "write") || !is_hex(value, "read") || !otp_json_text(value, "note"))
            return otp_fail(
                error, "bad_report",
                "Transfer %zu needs \"note\", and lower-case hex in \"write\" and \"read\".",
                i + 1);
    }
    return true;
}

static bool read_report(const json_t *report, struct saved *saved, struct otp_error *error)
{
    const char *part = otp_json_text(report, "part");
    json_error_t fault;

    *saved = (struct saved){.part = part ? otp_part_find(part) : NULL, .devices = 1};
    if (json_integer_value(json_object_get(report, "format")) != OTP_CHECK_FORMAT)
        return otp_fail(error, "bad_report",
                        "It is not the report of a slot check, whose \"format\" is the integer %d.",
                        OTP_CHECK_FORMAT);
    if (!saved->part || !saved->part->family->checker)
        return otp_fail(error, "bad_report", "Its \"part\" names no known chip.");
    if (json_unpack_ex((json_t *)report, &fault, 0, "{s{s?b s?b s?i} s{si sb sb} so so}",
                       "identity", "crc", &saved->crc, "bridge", &saved->bridge, "devices",
                       &saved->devices, "fixture", "power_on_ms", &saved->power_on_ms, "pack",
                       &saved->pack, "wake", &saved->wake, "times", &saved->times, "transfers",
                       &saved->transfers) < 0)
        return otp_fail(error, "bad_report",
                        "\"identity\", \"fixture\", \"times\" or \"transfers\" is damaged: %s.",
                        fault.text);

    const json_t *identity = json_object_get(report, "identity");
    bool is_on_spi = otp_text_equal(otp_json_text(identity, "bus"), otp_bus_name(OTP_BUS_SPI));
    saved->bus = is_on_spi ? OTP_BUS_SPI : saved->part->family->bus;
    saved->variant = otp_json_text(identity, "presets_of");
    return check_lists(saved, error);
}

static json_t *describe_board(const struct saved *saved, const json_t *behaviours)
{
    json_t *board =
        json_pack("{ss so*}", "part", saved->part->name, "behaviours", json_deep_copy(behaviours));

    if (saved->bus == OTP_BUS_SPI)
        json_object_set_new(board, "variant",
                            saved->variant ? json_string(saved->variant)
                                           : json_sprintf("%s01", saved->part->name));
    else if (saved->crc)
        json_object_set_new(board, "crc", json_true());
    if (saved->devices != 1 || saved->bridge)
        json_object_set_new(
            board, "options",
            json_pack("{si sb}", "devices", saved->devices, "bridge", saved->bridge));
    return board;
}

static bool run_model(const struct saved *saved, const json_t *behaviours, int relay_ms,
                      struct otp_result *result, struct otp_error *error)
{
    const struct sim_options options = {.slots = 1,
                                        .virtual_clock = true,
                                        .no_pack_relay = !saved->pack,
                                        .no_wake_line = !saved->wake};
    json_auto_t *fixture = json_pack("{ss ss si si}", "like", "awkward", "pull_ups", "always",
                                     "relay_close_ms", relay_ms, "power_on_ms", saved->power_on_ms);
    json_auto_t *board = describe_board(saved, behaviours);
    struct sim_world *world = sim_world_open(&options, error);

    if (!world)
        return false;

    bool ok = sim_world_set_fixture(world, 0, fixture, error) &&
              sim_world_put_board(world, SERIAL, board, error) &&
              sim_world_insert(world, 0, SERIAL, NULL, error);
    if (ok)
        otp_check(sim_world_fixture(world, 0), NULL, &(struct otp_check_request){0}, result);
    sim_world_close(world);
    return ok || otp_fail(error, "bad_report", "The simulator refuses it: %s", error->message);
}

/* A request and its reply. The subject is what it is about, as in struct otp_check_range. */
struct exchange {
    const char *write, *read;
    uint32_t subject;
    uint32_t step; /* what the subject goes up by, with each data byte of the reply */
};

/* What the transfers so far have left. */
struct progress {
    uint32_t command;   /* that the buffer holds */
    const char *before; /* what the transfer before wrote */
};

/* It stops at a hidden byte. Returns how many it has read. */
static size_t first_bytes(const char *hex, uint8_t bytes[4])
{
    size_t length = 0;

    sodium_hex2bin(bytes, 4, hex, MIN(strlen(hex), 8), NULL, &length, &(const char *){NULL});
    return length;
}

static uint32_t subject_at(uint8_t reg, const struct progress *progress)
{
    return reg >= BQLINK_COMMAND && reg <= BQLINK_LENGTH ? progress->command : reg;
}

static void explain_i2c(const struct saved *saved, struct progress *progress,
                        struct exchange *exchange)
{
    uint8_t bytes[4] = {0};

    if (first_bytes(exchange->write, bytes) > 2 && bytes[0] == BQLINK_COMMAND)
        progress->command =
            OTP_CHECK_COMMAND((uint32_t)(bytes[1] | bytes[saved->crc ? 3 : 2] << 8));
    exchange->subject = subject_at(bytes[0], progress);
    exchange->step = exchange->subject < OTP_CHECK_COMMAND(0);
}

static void explain_uart(const struct saved *saved, struct progress *progress,
                         struct exchange *exchange)
{
    uint8_t bytes[4] = {0};

    (void)saved, (void)progress;
    first_bytes(exchange->write, bytes);
    exchange->subject = (uint32_t)(bytes[2] << 8 | bytes[3]);
}

/* A reply belongs to the frame before. That to a write only repeats it. */
static void explain_spi(const struct saved *saved, struct progress *progress,
                        struct exchange *exchange)
{
    uint8_t bytes[4] = {0};

    (void)saved;
    exchange->write = progress->before;
    first_bytes(exchange->write, bytes);
    if (bytes[0] == (SPI_WRITE | BQLINK_COMMAND))
        progress->command = OTP_CHECK_COMMAND(bytes[1]);
    else if (bytes[0] == (SPI_WRITE | (BQLINK_COMMAND + 1)))
        progress->command |= (uint32_t)bytes[1] << 8;
    if (bytes[0] & SPI_WRITE)
        exchange->read = "";
    exchange->subject = subject_at(bytes[0], progress);
}

static struct exchange explain(const struct saved *saved, const json_t *transfer,
                               struct progress *progress)
{
    static void (*const explainers[OTP_BUS_KINDS])(const struct saved *, struct progress *,
                                                   struct exchange *) = {
        [OTP_BUS_I2C] = explain_i2c, [OTP_BUS_UART] = explain_uart, [OTP_BUS_SPI] = explain_spi};
    const char *write = otp_json_text(transfer, "write");
    struct exchange exchange = {.write = write, .read = otp_json_text(transfer, "read")};

    explainers[saved->bus](saved, progress, &exchange);
    progress->before = write;
    /* Without an echo, MISO shows the slot or the moment, and not the chip. */
    if (json_is_null(json_object_get(transfer, "address")) && otp_json_text(transfer, "error"))
        exchange.read = "";
    return exchange;
}

static bool varies(const struct saved *saved, uint32_t subject)
{
    const struct otp_check_range *range = saved->part->family->checker->varying;

    while (range->last && (subject < range->first || subject > range->last))
        range++;
    return range->last != 0;
}

/* The reply's digits up to the first register that varies. */
static size_t steady_digits(const struct saved *saved, const struct exchange *exchange)
{
    size_t length = strlen(exchange->read), digits = 0;

    for (uint32_t subject = exchange->subject; digits < length && !varies(saved, subject);
         subject += exchange->step)
        digits += saved->crc ? 4 : 2;
    return MIN(digits, length);
}

/* Adds to {request: {reply: what it is}}. It leaves out readings, and replies that are hidden. */
static void index_replies(const struct saved *saved, const json_t *transfers, json_t *requests)
{
    json_t *transfer;
    struct progress progress = {.before = ""};
    size_t i;

    json_array_foreach (transfers, i, transfer) {
        struct exchange exchange = explain(saved, transfer, &progress);
        const char *write = exchange.write;
        uint32_t subject = exchange.subject;
        otp_autofree char *read =
            otp_format("%.*s", (int)steady_digits(saved, &exchange), exchange.read);
        if (read[strspn(read, "x")] == '\0')
            continue;

        otp_autofree char *request = subject >= OTP_CHECK_COMMAND(0)
                                         ? otp_format("%s after 0x%04X", write, subject & 0xFFFF)
                                         : otp_strdup(write);
        if (!json_object_get(requests, request))
            json_object_set_new(requests, request, json_object());
        json_object_set_new(json_object_get(requests, request), read,
                            json_sprintf("%s (%s)", otp_json_text(transfer, "note"), request));
    }
}

struct comparison {
    json_t *differences;
    int compared, not_compared;
};

/* Takes `chip` and `model`. */
static void add_difference(struct comparison *comparison, const char *kind, const char *what,
                           json_t *chip, json_t *model)
{
    json_array_append_new(comparison->differences, json_pack("{ss ss so so}", "kind", kind, "what",
                                                             what, "chip", chip, "model", model));
}

static json_t *keys_of(json_t *object)
{
    json_t *keys = json_array(), *value;
    const char *key;

    json_object_foreach (object, key, value)
        json_array_append_new(keys, json_string(key));
    return keys;
}

static void compare_replies(struct comparison *comparison, json_t *chip, const json_t *model)
{
    const char *request, *reply;
    json_t *replies, *what;

    json_object_foreach (chip, request, replies) {
        json_t *known = json_object_get(model, request);

        json_object_foreach (replies, reply, what) {
            *(known ? &comparison->compared : &comparison->not_compared) += 1;
            if (known && !json_object_get(known, reply))
                add_difference(comparison, "reply", json_string_value(what), json_string(reply),
                               keys_of(known));
        }
    }
}

static void compare_times(struct comparison *comparison, json_t *chip, const json_t *model)
{
    const char *name;
    json_t *time;

    json_object_foreach (chip, name, time) {
        json_t *known = json_object_get(model, name);

        *(known ? &comparison->compared : &comparison->not_compared) += 1;
        if (known &&
            llabs(json_integer_value(time) - json_integer_value(known)) > TIME_TOLERANCE_MS)
            add_difference(comparison, "time", name, json_incref(time), json_incref(known));
    }
}

json_t *otp_check_replay(const json_t *report, const json_t *behaviours, struct otp_error *error)
{
    json_auto_t *chip_replies = json_object();
    json_auto_t *model_replies = json_object();
    json_auto_t *model_times = NULL;
    struct saved saved;

    if (!read_report(report, &saved, error))
        return NULL;
    for (size_t i = 0; i < OTP_COUNT(relays_ms); i++) {
        struct otp_result model;
        if (!run_model(&saved, behaviours, relays_ms[i], &model, error))
            return NULL;

        json_auto_t *transfers = otp_trace_json(model.trace.data, model.trace.length);
        index_replies(&saved, transfers, model_replies);
        if (!model_times)
            model_times = json_incref(json_object_get(model.report, "times"));
        otp_result_release(&model);
    }

    struct comparison comparison = {.differences = json_array()};
    index_replies(&saved, saved.transfers, chip_replies);
    compare_replies(&comparison, chip_replies, model_replies);
    compare_times(&comparison, saved.times, model_times);
    return json_pack("{ss si si so}", "part", saved.part->name, "compared", comparison.compared,
                     "not_compared", comparison.not_compared, "differences",
                     comparison.differences);
}
