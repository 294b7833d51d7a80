/* notify-sink PATH: stands in for systemd's socket, and prints each message until it is killed. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

int main(int argc, char **argv)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int sink = socket(AF_UNIX, SOCK_DGRAM, 0);
    char message[4096];

    if (argc != 2 || strlen(argv[1]) >= sizeof(address.sun_path))
        return EXIT_FAILURE;
    memcpy(address.sun_path, argv[1], strlen(argv[1]));
    if (bind(sink, (const struct sockaddr *)&address, sizeof(address)) != 0) {
        perror(argv[1]);
        return EXIT_FAILURE;
    }

    setlinebuf(stdout);
    puts("listening");
    for (ssize_t length; (length = recv(sink, message, sizeof(message), 0)) >= 0;)
        printf("%.*s\n", (int)length, message);
    return EXIT_FAILURE;
}
