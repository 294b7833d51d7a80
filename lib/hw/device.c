#include "lib/hw/device.h"

#include <errno.h>
#include <fcntl.h>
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
