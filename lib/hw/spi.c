#include "lib/hw/spi.h"

#include <errno.h>
#include <linux/spi/spidev.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "lib/hw/device.h"
#include "lib/hw/sysfs.h"

struct spidev {
    struct otp_spi bus;
    int fd;
    uint32_t hz;
    char *path;
    int logged_fault; /* an errno */
};

/* Each frame is a message of its own: within one, the kernel gives no gap with the chip released.
 */
static enum otp_bus_status
spidev_transfer(struct otp_spi *bus, const uint8_t *write,
                uint8_t *read, /* NOLINT(readability-non-const-parameter) */
                size_t length)
{
    struct spidev *device = OTP_CONTAINER(bus, struct spidev, bus);
    struct spi_ioc_transfer frame = {
        .tx_buf = (uintptr_t)write,
        .rx_buf = (uintptr_t)read,
        .len = (uint32_t)length,
        .speed_hz = device->hz,
        .bits_per_word = 8,
    };

    if (ioctl(device->fd, SPI_IOC_MESSAGE(1), &frame) >= 0)
        return OTP_BUS_OK;

    /* A controller that is gone gives ESHUTDOWN. These two can pass. */
    int cause = errno;
    if (cause == ETIMEDOUT || cause == EIO)
        return OTP_BUS_TIMEOUT;
    if (cause != device->logged_fault)
        otp_log(LOG_ERR, NULL, "%s: %s", device->path, strerror(cause));
    device->logged_fault = cause;
    return OTP_BUS_FAULT;
}

static void spidev_close(struct otp_spi *bus)
{
    struct spidev *device = OTP_CONTAINER(bus, struct spidev, bus);

    close(device->fd);
    free(device->path);
    free(device);
}

/* The mode outlives the program that set it, so all its bits are written. */
static bool configure(int fd, const char *path, uint32_t hz, struct otp_error *error)
{
    uint32_t mode;

    if (ioctl(fd, SPI_IOC_RD_MODE32, &mode) != 0)
        return otp_fail(error, "wrong_bus", "%s is not an SPI device: give a /dev/spidevB.C", path);
    mode = SPI_MODE_0;
    return (ioctl(fd, SPI_IOC_WR_MODE32, &mode) == 0 &&
            ioctl(fd, SPI_IOC_WR_MAX_SPEED_HZ, &hz) == 0) ||
           otp_fail(error, "wrong_bus", "%s refuses SPI mode 0 at %u kHz: %s", path,
                    (unsigned)(hz / 1000), strerror(errno));
}

struct otp_spi *otp_spi_open(const char *path, unsigned khz, struct otp_error *error)
{
    int fd = otp_device_open(path, error);

    if (fd < 0)
        return NULL;
    if (!configure(fd, path, khz * 1000, error)) {
        close(fd);
        return NULL;
    }

    struct spidev *device = otp_alloc(1, sizeof(*device));
    *device = (struct spidev){
        .bus = {spidev_transfer, spidev_close},
        .fd = fd,
        .hz = khz * 1000,
        .path = otp_strdup(path),
    };
    return &device->bus;
}

void otp_spi_controller(const char *sys, const char *path, char folder[PATH_MAX])
{
    otp_autofree char *node = otp_sysfs_node(sys, path);

    folder[0] = '\0';
    if (node)
        otp_sysfs_resolve(node, "device/..", folder);
}
