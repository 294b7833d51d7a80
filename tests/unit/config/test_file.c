#include "daemon/config/config.h"

#include <stdio.h>
#include <stdlib.h>

#include "lib/base/buffer.h"
#include "tests/unit/scratch.h"
#include "tests/unit/unit.h"

#define SECRET "whsec_AAECAwQFBgcICQoLDA0ODxAREhMUFRYX"
#define SLOT_1 "[slot 1]\ni2c = /dev/i2c-1\npower = chip:4\n"

static struct config *parse_bytes(const char *bytes, size_t length)
{
    struct otp_error error;
    struct config *config = config_parse("/etc/x.conf", bytes, length, &error);

    if (!config) {
        print_error("%s\n", error.message);
        abort();
    }
    return config;
}

static struct config *parse(const char *text)
{
    return parse_bytes(text, strlen(text));
}

static void assert_refused(const char *text, int line, const char *part)
{
    otp_autofree char *place = otp_format("/etc/x.conf:%d: ", line);
    struct otp_error error;

    assert_null(config_parse("/etc/x.conf", text, strlen(text), &error));
    assert_string_equal(error.code, "bad_config");
    assert_contains(error.message, place);
    assert_contains(error.message, part);
}

TEST(every_key_reaches_its_member)
{
    struct config *config =
        parse("[station]\nname = 产线 1\nstate_dir = state\ntraces_kept = 7\nerrors_in_a_row = 0\n"
              "[http]\nlisten = [::]:443\ntls_certificate = c.pem\ntls_key = /k.pem\n"
              "allow_plain_http = no\nanonymous_viewer = yes\n"
              "[limits]\nconnections = 300\nconnections_per_address = 30\nqueued_units = 9\n"
              "min_free_mib = 1\nclient_timeout_s = 3\n"
              "[slot A-1]\ni2c = i2c-1-mux (chan_id 0)\nuart = /dev/ttyUSB0\npower_off_ms = 500\n"
              "power = c:0\npack = c:1\nwake = c:2\npresence = c:3\npass_lamp = c:4\n"
              "fail_lamp = c:5\nping = c:6\nhold = c:7\nbusy = c:8\npower_on_ms = 25\n"
              "spi_switch = c:9\ncurrent_relay = c:10\ncells_relay = c:11\n"
              "spi = /dev/spidev0.1\nspi_khz = 750\n"
              "[webhook mes]\nurl = https://mes.example/a?b=c#d\nsecret = " SECRET "\n"
              "ca_file = ca.pem\ntimeout_s = 4\n"
              "[mirror]\nconnection = host=db password='a b'\ntimeout_s = 5\n");

    assert_string_equal(config->name, "产线 1");
    assert_string_equal(config->state_dir, "/etc/state");
    assert_int_equal(config->traces_kept, 7);
    assert_int_equal(config->errors_in_a_row, 0);
    assert_string_equal(config->listen.host, "::");
    assert_int_equal(config->listen.port, 443);
    assert_false(config->listen.loopback);
    assert_string_equal(config->tls_certificate, "/etc/c.pem");
    assert_string_equal(config->tls_key, "/k.pem");
    assert_false(config->allow_plain_http);
    assert_true(config->anonymous_viewer);
    assert_int_equal(config->connections, 300);
    assert_int_equal(config->connections_per_address, 30);
    assert_int_equal(config->queued_units, 9);
    assert_int_equal(config->min_free_mib, 1);
    assert_int_equal(config->client_timeout_s, 3);
    assert_int_equal(config->slot_count, 1);
    assert_string_equal(config->slots[0].id, "A-1");
    assert_string_equal(config->slots[0].buses[OTP_BUS_I2C].device, "i2c-1-mux (chan_id 0)");
    assert_string_equal(config->slots[0].buses[OTP_BUS_UART].device, "/dev/ttyUSB0");
    assert_string_equal(config->slots[0].buses[OTP_BUS_SPI].device, "/dev/spidev0.1");
    assert_int_equal(config->slots[0].spi_khz, 750);
    assert_int_equal(config->slots[0].power_off_ms, 500);
    assert_int_equal(config->slots[0].power_on_ms, 25);
    for (unsigned role = 0; role < CONFIG_ROLES; role++)
        assert_int_equal(config->slots[0].gpio[role].spec.offset, role);
    assert_string_equal(config->webhooks[0].name, "mes");
    assert_string_equal(config->webhooks[0].url, "https://mes.example/a?b=c#d");
    assert_string_equal(config->webhooks[0].secret, SECRET);
    assert_string_equal(config->webhooks[0].ca_file, "/etc/ca.pem");
    assert_int_equal(config->webhooks[0].timeout_s, 4);
    assert_string_equal(config->mirror, "host=db password='a b'");
    assert_int_equal(config->mirror_timeout_s, 5);
    config_free(config);
}

TEST(the_keys_of_admission_reach_their_members)
{
    struct config *config =
        parse("[station]\nretest_limit = 0\nload_timeout_s = 45\nlabel_separator = {GS}\n"
              "[group left]\nslots = 2, 1\n" SLOT_1 "[slot 2]\ni2c = /dev/i2c-2\npower = chip:5\n"
              "[group one]\nslots = 1\n"
              "[interlock]\nurl = https://mes.example/may\nsecret = " SECRET "\n"
              "ca_file = ca.pem\ntimeout_ms = 1500\n");

    assert_int_equal(config->retest_limit, 0);
    assert_int_equal(config->load_timeout_s, 45);
    assert_string_equal(config->label_separator, "{GS}");
    assert_int_equal(config->group_count, 2);
    assert_string_equal(config->groups[0].id, "left");
    assert_int_equal(config->groups[0].slots.count, 2);
    assert_string_equal(config->groups[0].slots.ids[0], "2");
    assert_string_equal(config->groups[0].slots.ids[1], "1");
    assert_string_equal(config->interlock.url, "https://mes.example/may");
    assert_string_equal(config->interlock.secret, SECRET);
    assert_string_equal(config->interlock.ca_file, "/etc/ca.pem");
    assert_int_equal(config->interlock_timeout_ms, 1500);
    assert_int_equal(config->webhook_count, 0);
    config_free(config);
}

TEST(a_wrong_key_of_admission_is_refused_with_its_line)
{
    assert_refused("[station]\nretest_limit = three\n", 2, "retest_limit: expected a whole number");
    assert_refused("[station]\nload_timeout_s = 86401\n", 2, "from 0 to 86400");
    assert_refused("[station]\nlabel_separator = -\n", 2, "that no serial has");
    assert_refused("[group A]\n" SLOT_1, 1, "group A needs slots");
    assert_refused("[group A]\nslots = ,\n", 2, "expected slots");
    assert_refused("[group A]\nslots = 1, 2, 1\n", 2, "slot 1 is there twice");
    assert_refused(SLOT_1 "[group A]\nslots = 1 2\n", 4, "the slot 2, which is not in this file");
    assert_refused("[group A]\nslots = 1\n[group a]\n", 3, "already on line 1");
    assert_refused("[interlock]\nsecret = " SECRET "\n", 1, "[interlock] needs a url");
    assert_refused("[interlock]\nurl = https://a.example\n", 1, "secret or secret_file");
    assert_refused("[interlock]\ntimeout_ms = 3\n", 2, "from 100 to 10000");
}

TEST(an_empty_file_gives_the_defaults)
{
    struct config *config = parse("");

    assert_int_equal(config->slot_count, 0);
    assert_string_equal(config->listen.host, "127.0.0.1");
    assert_int_equal(config->listen.port, 8740);
    assert_int_equal(config->traces_kept, 10000);
    assert_int_equal(config->retest_limit, 3);
    assert_int_equal(config->load_timeout_s, 300);
    assert_null(config->label_separator);
    assert_null(config->interlock.url);
    assert_int_equal(config->interlock_timeout_ms, 3000);
    assert_true(config->connections >= 256);
    assert_false(config->anonymous_viewer);
    config_free(config);
}

TEST(the_example_is_valid_with_and_without_its_commented_keys)
{
    const char *path = SOURCE_DIR "/systemd/otpstation.conf";
    struct config *plain = config_read(path, NULL);
    FILE *file = fopen(path, "re");
    otp_auto_buffer text = {0};
    char line[200];

    otp_buffer_add_text(&text, "");
    while (fgets(line, sizeof(line), file))
        otp_buffer_add_text(&text, line + (line[0] == '#' && line[1] > ' '));
    fclose(file);

    struct config *full = parse(text.data);
    assert_int_equal(plain->slot_count, 2);
    assert_int_equal(full->webhook_count, 1);
    assert_int_equal(full->traces_kept, plain->traces_kept);
    assert_int_equal(full->errors_in_a_row, plain->errors_in_a_row);
    assert_int_equal(full->connections, plain->connections);
    assert_int_equal(full->queued_units, plain->queued_units);
    assert_int_equal(full->min_free_mib, plain->min_free_mib);
    assert_int_equal(full->client_timeout_s, plain->client_timeout_s);
    assert_int_equal(full->slots[0].power_off_ms, plain->slots[0].power_off_ms);
    config_free(plain);
    config_free(full);
}

static void assert_means_slot_1(struct config *config)
{
    assert_int_equal(config->slot_count, 1);
    assert_string_equal(config->slots[0].id, "1");
    assert_string_equal(config->slots[0].buses[OTP_BUS_I2C].device, "/dev/i2c-1");
    assert_string_equal(config->slots[0].gpio[CONFIG_POWER].spec.chip, "chip");
    assert_int_equal(config->slots[0].gpio[CONFIG_POWER].spec.offset, 4);
    assert_int_equal(config->slots[0].gpio[CONFIG_POWER].line, 3);
    config_free(config);
}

TEST(a_file_means_the_same_however_it_was_typed)
{
    static const char *const forms[] = {
        "\uFEFF[slot 1]\ni2c = /dev/i2c-1\npower = chip:4\n",
        "[slot 1]\r\ni2c = /dev/i2c-1\r\npower = chip:4\r\n\x1A",
        "[slot 1]\ri2c = /dev/i2c-1\rpower = chip:4",
        "[slot 1]\r\r\ni2c = /dev/i2c-1\r\r\npower = chip:4\r\r\n",
        "  [ Slot  1 ]  \n\tI2C=/dev/i2c-1 \n    Power\t:\tchip : 4\n",
        "[slot 1] # left\ni2c = /dev/i2c-1 ; bus\npower = chip:4 # r\xE9lais\n; \xB2\xDB\n",
        "[slot 1]\ni2c = \"/dev/i2c-1\" # bus\npower = 'chip:4'\n",
        "[slot\u00A01]\ni2c\u00A0=\u3000\u201C/dev/i2c-1\u201D\npower = chip:4\u200B\n",
    };

    for (size_t i = 0; i < OTP_COUNT(forms); i++)
        assert_means_slot_1(parse(forms[i]));
}

TEST(utf16_is_read_in_either_order_with_or_without_a_mark)
{
    for (size_t big = 0; big < 2; big++) {
        char bytes[2 * sizeof(SLOT_1)] = {0};

        bytes[big] = '\xFF';
        bytes[!big] = '\xFE';
        for (size_t i = 0; SLOT_1[i]; i++)
            bytes[2 + 2 * i + big] = SLOT_1[i];
        assert_means_slot_1(parse_bytes(bytes, sizeof(bytes)));
        assert_means_slot_1(parse_bytes(bytes + 2, sizeof(bytes) - 2));
        assert_null(config_parse("x", bytes, sizeof(bytes) - 1, NULL));
    }
}

TEST(quotes_keep_what_would_be_a_comment)
{
    struct config *config = parse("[station]\nname = \"line #2 ; left\" # right\n");

    assert_string_equal(config->name, "line #2 ; left");
    config_free(config);
}

TEST(a_long_value_is_whole_or_refused)
{
    otp_autofree char *url = otp_format("https://mes.example/%0900d", 7);
    otp_autofree char *fits = otp_format("[webhook a]\nsecret = " SECRET "\nurl = %s\n", url);
    otp_autofree char *too_long = otp_format("[webhook a]\nurl = %s%0100d\n", url, 7);
    struct config *config = parse(fits);

    assert_string_equal(config->webhooks[0].url, url);
    config_free(config);
    assert_refused(too_long, 2, "longer than 1000 bytes");
}

TEST(a_fault_in_the_structure_is_refused_with_its_line)
{
    struct otp_error error;

    assert_refused("\n[staton]\n", 2, "unknown section [staton]");
    assert_refused("[]\n", 1, "unknown section []");
    assert_refused("[http 2]\n", 1, "unknown section [http 2]");
    assert_refused("[slot]\n", 1, "needs a name");
    assert_refused("[slot a/b]\n", 1, "letters, digits");
    assert_refused("[station\n", 1, "lacks its ]");
    assert_refused("[station] name = a\n", 1, "line of its own");
    assert_refused("[station]\n[http]\n[station]\n", 3, "already on line 1");
    assert_refused(SLOT_1 "[slot 1]\n", 4, "already on line 1");
    assert_refused("name = a\n", 1, "before any section");
    assert_refused("[station]\nnmae = a\n", 2, "unknown key \"nmae\": [station] has name,");
    assert_refused("[station]\nname = a\n\nNAME = b\n", 4, "already set on line 2");
    assert_refused("[station]\nname = a\n  b\n", 3, "expected KEY = VALUE");
    assert_refused("[station]\nname = # later\n", 2, "value is missing");
    assert_refused("[station]\nname = \"a\n", 2, "quotes");
    assert_refused("[station]\nname = r\xE9lais\n", 2, "not UTF-8");
    assert_refused("[station]\nname = a\x1B[2J\n", 2, "control character");
    assert_null(config_parse("x", "[station]\n\0name", 15, &error));
    assert_contains(error.message, "not a text file");
}

TEST(a_wrong_value_is_refused_with_its_line)
{
    assert_refused("[station]\ntraces_kept = 10,000\n", 2, "traces_kept: expected a whole number");
    assert_refused("[station]\ntraces_kept = -1\n", 2, "whole number");
    assert_refused("[station]\ntraces_kept = 18446744073709551617\n", 2, "whole number");
    assert_refused("[http]\nanonymous_viewer = maybe\n", 2, "yes or no");
    assert_refused("[http]\nlisten = 8740\n", 2, "address and a port");
    assert_refused("[http]\nlisten = 127.0.0.1:65536\n", 2, "address and a port");
    assert_refused("[http]\ntls_key = k\n", 2, "needs both");
    assert_refused("[limits]\nconnections_per_address = 9\nconnections = 8\n", 2, "more than");
    assert_refused(SLOT_1 "power_off_ms = 0\n", 4, "from 10 to 10000");
    assert_refused(SLOT_1 "ping = chip:5\n[http]\n", 4, "with a uart");
    assert_refused("[slot 1]\npower = a\n", 1, "needs a bus");
    assert_refused("[slot 1]\nuart = /dev/a\n[slot 2]\n", 1, "needs power");
    assert_refused("[webhook a]\nurl = file:///etc/hostname\n", 2, "https://");
    assert_refused("[webhook a]\nurl = https://a.example\n", 1, "secret or secret_file");
    assert_refused("[webhook a]\nsecret = whsec_c2hvcnQ=\n", 2, "24 to 64 bytes");
    assert_refused("[mirror]\n", 1, "needs a connection");
}

TEST(no_message_repeats_a_secret)
{
    static const char *const files[] = {
        "[webhook a]\nsecret = hunter2\n",
        "[webhook a]\nsecret hunter2\n",
        "[webhook a]\nurl = ftp://me:hunter2@a.example\n",
        "[mirror]\nconnection = password=a hunter2\n",
    };

    for (size_t i = 0; i < OTP_COUNT(files); i++) {
        struct otp_error error;

        assert_null(config_parse("x", files[i], strlen(files[i]), &error));
        assert_null(strstr(error.message, "hunter2"));
    }
}

TEST(a_line_is_given_by_name_or_by_label)
{
    struct config *config = parse("[slot 1]\ni2c = a\npower = INT34C5:00:17 Active-Low\n"
                                  "pack = Relay 2, active-high\nwake = chip:WAKE\n"
                                  "presence = GPIO5 pull-up active-low\n");
    const struct config_gpio *gpio = config->slots[0].gpio;

    assert_string_equal(gpio[CONFIG_POWER].spec.chip, "INT34C5:00");
    assert_int_equal(gpio[CONFIG_POWER].spec.offset, 17);
    assert_true(gpio[CONFIG_POWER].spec.active_low);
    assert_string_equal(gpio[CONFIG_PACK].spec.name, "Relay 2");
    assert_false(gpio[CONFIG_PACK].spec.active_low);
    assert_string_equal(gpio[CONFIG_WAKE].spec.chip, "chip");
    assert_string_equal(gpio[CONFIG_WAKE].spec.name, "WAKE");
    assert_int_equal(gpio[CONFIG_PRESENCE].spec.bias, OTP_GPIO_PULL_UP);
    assert_true(gpio[CONFIG_PRESENCE].spec.active_low);
    config_free(config);

    assert_refused(SLOT_1 "pack = 17\n", 4, "change with the kernel");
    assert_refused(SLOT_1 "pack = /dev/gpiochip0:17\n", 4, "change with the kernel");
    assert_refused(SLOT_1 "pack = GPIO1 active_low\n", 4, "is not active-low");
    assert_refused(SLOT_1 "pack = chip:1 low\n", 4, "may follow an offset");
    assert_refused(SLOT_1 "pack = GPIO1 active-low active-high\n", 4, "one polarity");
    assert_refused(SLOT_1 "pack = chip:\n", 4, "1 to 31 bytes");
}

TEST(a_bus_or_a_line_is_used_once)
{
    assert_refused(SLOT_1 "[slot 2]\ni2c = /dev/i2c-1\n", 5, "slot 1 has it on line 2");
    assert_refused(SLOT_1 "pack = chip:04 active-low\n", 4, "slot 1's power on line 3");
    assert_refused(SLOT_1 "wake = W\n[slot 2]\npower = chip:W\n", 6, "slot 1's wake on line 4");
}

TEST(there_are_at_most_64_slots)
{
    otp_auto_buffer text = {0};

    for (int i = 0; i < 64; i++)
        otp_buffer_printf(&text, "[slot %d]\ni2c = /dev/i2c-%d\npower = chip:%d\n", i, i, i);

    struct config *config = parse(text.data);
    assert_int_equal(config->slot_count, 64);
    config_free(config);
    otp_buffer_add_text(&text, "[slot 64]\n");
    assert_refused(text.data, 193, "at most 64");
}

TEST(plain_http_beyond_loopback_must_be_asked_for)
{
    struct config *config = parse("[http]\nlisten = 0.0.0.0:80\nallow_plain_http = yes\n");

    assert_refused("[http]\nlisten = 0.0.0.0:80\n", 2, "allow_plain_http");
    config->allow_plain_http = false;
    assert_true(config_set_listen(config, "[::1]:0", NULL));
    assert_true(config_set_listen(config, "localhost:9", NULL));
    assert_false(config_set_listen(config, "192.0.2.1:80", NULL));
    assert_string_equal(config->listen.host, "127.0.0.1");
    assert_int_equal(config->listen.port, 9);
    config_free(config);
}

TEST(the_files_that_it_names_are_read_from_its_folder)
{
    struct otp_error error;

    scratch_write("etc/a.conf", "[webhook a]\nurl = http://a.example\nsecret_file = secret\n");
    assert_null(config_read("etc/a.conf", &error));
    assert_contains(error.message, "etc/a.conf:3: cannot read etc/secret: No such file");

    scratch_write("etc/secret", "\xEF\xBB\xBF" SECRET "\r\n");
    struct config *config = config_read("etc/a.conf", NULL);
    assert_string_equal(config->webhooks[0].secret, SECRET);
    config_free(config);

    scratch_write("etc/b.conf", "[http]\ntls_certificate = secret\ntls_key = key.pem\n");
    assert_null(config_read("etc/b.conf", &error));
    assert_contains(error.message, "etc/b.conf:3: cannot read etc/key.pem");
    assert_null(config_read("etc", &error));
    assert_contains(error.message, "Is a directory");
    assert_null(config_read("/dev/zero", &error));
    assert_contains(error.message, "larger than 256 KiB");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_key_reaches_its_member),
        cmocka_unit_test(the_keys_of_admission_reach_their_members),
        cmocka_unit_test(a_wrong_key_of_admission_is_refused_with_its_line),
        cmocka_unit_test(an_empty_file_gives_the_defaults),
        cmocka_unit_test(the_example_is_valid_with_and_without_its_commented_keys),
        cmocka_unit_test(a_file_means_the_same_however_it_was_typed),
        cmocka_unit_test(utf16_is_read_in_either_order_with_or_without_a_mark),
        cmocka_unit_test(quotes_keep_what_would_be_a_comment),
        cmocka_unit_test(a_long_value_is_whole_or_refused),
        cmocka_unit_test(a_fault_in_the_structure_is_refused_with_its_line),
        cmocka_unit_test(a_wrong_value_is_refused_with_its_line),
        cmocka_unit_test(no_message_repeats_a_secret),
        cmocka_unit_test(a_line_is_given_by_name_or_by_label),
        cmocka_unit_test(a_bus_or_a_line_is_used_once),
        cmocka_unit_test(there_are_at_most_64_slots),
        cmocka_unit_test(plain_http_beyond_loopback_must_be_asked_for),
        scratch_test(the_files_that_it_names_are_read_from_its_folder),
    };

    otp_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
