/* The instruments on TCP, with sigrok's driver as a client that others wrote for real units. */
#include <netinet/in.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/unit/sim/script.h"

struct served {
    struct host host;
    struct sim_server *server;
};

static int start(void **state)
{
    static struct served served;

    served.host = (struct host){.world = sim_world_open(&(struct sim_options){.slots = 1}, NULL),
                                .serial = "A"};
    play(&served.host, "insert; instrument current_source {'model':'dp832'}; current on");
    served.server = sim_server_start(&served.host.instruments, 1, NULL);
    *state = &served;
    return served.server ? 0 : -1;
}

static int stop(void **state)
{
    struct served *served = *state;

    sim_server_stop(served->server);
    close_host(&served->host);
    return 0;
}

static int connect_to(const struct served *served, enum sim_role role)
{
    struct sockaddr_in address = {.sin_family = AF_INET,
                                  .sin_port = htons(sim_server_port(served->server, 0, role)),
                                  .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);

    assert_int_equal(connect(fd, (struct sockaddr *)&address, sizeof(address)), 0);
    return fd;
}

static void say(int fd, const char *text)
{
    assert_int_equal(send(fd, text, strlen(text), MSG_NOSIGNAL), strlen(text));
}

static void expect(int fd, const char *text)
{
    char heard[128] = "";

    assert_int_equal(recv(fd, heard, strlen(text), MSG_WAITALL), strlen(text));
    assert_string_equal(heard, text);
}

static void lines_may_come_and_go_in_pieces(void **state)
{
    struct served *served = *state;
    int fd = connect_to(served, SIM_CELL_SOURCE);

    play(&served->host, "instrument cell_source {'faults':['split_replies']}");
    say(fd, "OUTP1:ONOFF 1\r\n*I");
    say(fd, "DN?\nOUTP1:ONOFF?\n");
    expect(fd, "NGI,N83624,0,V1.00\n1\n");
    close(fd);
    play(&served->host, "fact cell_source output_on = true");
}

static void connections_are_lost_and_refused(void **state)
{
    struct served *served = *state;
    char byte;

    play(&served->host,
         "instrument cell_meter {'faults':['one_connection','loses_connection'],'after':1}");

    int first = connect_to(served, SIM_CELL_METER);
    say(first, "*OPC?\n");
    expect(first, "1\n");

    int second = connect_to(served, SIM_CELL_METER);
    assert_int_equal(recv(second, &byte, 1, 0), 0);
    say(first, "*OPC?\n");
    assert_int_equal(recv(first, &byte, 1, 0), 0);
    close(first);
    close(second);
}

/* Returns what it printed, for the caller to free. `words` ends with NULL. */
static char *sigrok(const struct served *served, const char *const *words)
{
    otp_autofree char *driver = otp_format("scpi-pps:conn=tcp-raw/127.0.0.1/%u",
                                           sim_server_port(served->server, 0, SIM_CURRENT_SOURCE));
    const char *arguments[16] = {"sigrok-cli", "--driver", driver};
    struct otp_buffer output = {0};
    posix_spawn_file_actions_t actions;
    int ends[2], status;
    char bytes[1024];
    pid_t child;

    for (size_t i = 0; words[i]; i++)
        arguments[3 + i] = words[i];
    assert_int_equal(pipe(ends), 0);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    if (posix_spawnp(&child, arguments[0], &actions, NULL, (char **)arguments, environ) != 0)
        fail_msg("sigrok-cli is not installed. tools/packages/test.txt lists it.");
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    for (ssize_t length; (length = read(ends[0], bytes, sizeof(bytes))) > 0;)
        otp_buffer_add(&output, bytes, (size_t)length);
    close(ends[0]);
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_int_equal(status, 0);
    return otp_buffer_take(&output);
}

#define SIGROK(...) sigrok(served, (const char *const[]){__VA_ARGS__, NULL})

static void sigrok_works_the_dp832(void **state)
{
    struct served *served = *state;

    otp_autofree char *found = SIGROK("--scan");
    assert_contains(found, "Rigol DP832 00.01.14");

    free(SIGROK("-g", "1", "--config", "voltage_target=5:current_limit=1.5:enabled=on", "--set"));
    otp_autofree char *shown = SIGROK("-g", "1", "--show");
    assert_contains(shown, "voltage_target");
    otp_autofree char *regulation = SIGROK("-g", "1", "--get", "regulation");
    assert_contains(regulation, "CC");
    play(&served->host, "ask current_source VOLT?;CURR?;:OUTP? = 5.000;1.500;ON; "
                        "ask current_meter MEAS:CURR? = ~1.5 0.02");

    otp_autofree char *samples = SIGROK("--channels", "I1", "--samples", "2");
    assert_contains(samples, "I1: 1.");
    assert_true(fabs(strtod(strstr(samples, "I1: ") + 4, NULL) - 1.5) < 0.03);
    play(&served->host, "fact current_source refused = 0");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(lines_may_come_and_go_in_pieces),
        cmocka_unit_test(connections_are_lost_and_refused),
        cmocka_unit_test(sigrok_works_the_dp832),
    };

    otp_init();
    return cmocka_run_group_tests(tests, start, stop);
}
