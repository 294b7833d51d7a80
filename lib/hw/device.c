#include "lib/hw/device.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

void otp_device_error(const char *path, int cause, struct otp_error *error)
{
    if (cause == EACCES || cause == EPERM)
        otp_error_set(error, "no_access",
                      "no access to %s: check its group, and DeviceAllow= in the service's unit",
                      path);
    else
        otp_error_set(error, "no_such_bus",
                      "cannot open %s: %s. Is the adapter plugged in, and its driver loaded?", path,
                      strerror(cause));
}

int otp_device_open(const char *path, struct otp_error *error)
{
    int fd = open(path, O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);

    if (fd < 0) {
        otp_device_error(path, errno, error);
        return -1;
    }
    if (flock(fd, LOCK_EX | LOCK_NB) != 0) {
        otp_error_set(error, "bus_busy",
                      "%s is in use by another program, such as a second "
                      "otpstationd",
                      path);
        close(fd);
        return -1;
    }
    return fd;
}

enum otp_bus_status otp_device_wait(int fd, short event, int64_t deadline_us)
{
    for (;;) {
        int64_t left_us = deadline_us - otp_monotonic_us();
        struct pollfd watch = {.fd = fd, .events = event};
        struct timespec left = {0};

        if (left_us > 0)
            left = (struct timespec){left_us / 1000000, left_us % 1000000 * 1000};
        int ready = ppoll(&watch, 1, &left, NULL);
        if (ready == 0)
            return OTP_BUS_TIMEOUT;
        if (ready > 0)
            return watch.revents & event ? OTP_BUS_OK : OTP_BUS_FAULT;
        if (errno != EINTR)
            return OTP_BUS_FAULT;
    }
}
