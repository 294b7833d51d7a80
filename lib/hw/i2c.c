#include "lib/hw/i2c.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "lib/hw/device.h"
#include "lib/hw/i2c_driver.h"

/* In units of 10 ms, and as long as i2c-gpio waits. Most drivers would wait 1 s for a held clock.
 */
#define TIMEOUT 10UL

struct adapter {
    struct otp_i2c bus;
    int fd;
    char *path;
    enum otp_i2c_driver driver;
    int logged_fault;
    int free_address; /* the latest that no driver of the kernel had, or -1 */
};

static struct adapter *adapter_of(struct otp_i2c *bus)
{
    return OTP_CONTAINER(bus, struct adapter, bus);
}

/*
 * A search for a chip sends a register number to every address, which a multiplexer or a GPIO
 * expander takes for its outputs. I2C_RDWR lets that through; I2C_SLAVE knows the kernel's devices.
 */
static bool is_kernels(struct adapter *adapter, uint8_t address)
{
    if (address == adapter->free_address)
        return false;
    if (ioctl(adapter->fd, I2C_SLAVE, (unsigned long)address) != 0 && errno == EBUSY)
        return true;
    adapter->free_address = address;
    return false;
}

/* The kernel removes the device's file. What a driver returns as its USB device goes varies. */
static bool is_unplugged(const struct adapter *adapter)
{
    struct stat status;

    return fstat(adapter->fd, &status) == 0 && status.st_nlink == 0;
}

static enum otp_bus_status perform(struct adapter *adapter, struct i2c_msg *messages,
                                   unsigned count)
{
    struct i2c_rdwr_ioctl_data request = {messages, count};
    int64_t start_us = otp_monotonic_us();

    /* Some drivers, such as i2c-virtio, report a NACK only by counting fewer messages. */
    int done = ioctl(adapter->fd, I2C_RDWR, &request);
    if (done >= 0)
        return (unsigned)done == count ? OTP_BUS_OK : OTP_BUS_NACK;

    int cause = errno;
    if (is_unplugged(adapter))
        cause = ENODEV;
    enum otp_bus_status status =
        otp_i2c_status(adapter->driver, cause, otp_monotonic_us() - start_us);
    if (status == OTP_BUS_FAULT && cause != adapter->logged_fault) {
        otp_log(LOG_ERR, NULL, "%s: %s", adapter->path, strerror(cause));
        adapter->logged_fault = cause;
    }
    return status;
}

static enum otp_bus_status adapter_transfer(struct otp_i2c *bus, uint8_t address,
                                            const uint8_t *write, size_t write_length,
                                            uint8_t *read, size_t read_length)
{
    struct adapter *adapter = adapter_of(bus);
    struct i2c_msg messages[2];
    unsigned count = 0;

    assert(write_length <= UINT16_MAX && read_length <= UINT16_MAX);
    if (is_kernels(adapter, address))
        return OTP_BUS_NACK;
    if (write_length > 0 || read_length == 0)
        messages[count++] = (struct i2c_msg){address, 0, (uint16_t)write_length, (uint8_t *)write};
    if (read_length > 0) {
        memset(read, 0, read_length);
        messages[count++] = (struct i2c_msg){address, I2C_M_RD, (uint16_t)read_length, read};
    }

    /* On a CH341 an empty slot would take every write, and answer every read with ones. */
    enum otp_bus_status status = OTP_BUS_OK;
    if (adapter->driver == OTP_I2C_CH341)
        status = perform(adapter, &(struct i2c_msg){.addr = address}, 1);
    return status == OTP_BUS_OK ? perform(adapter, messages, count) : status;
}

static void adapter_close(struct otp_i2c *bus)
{
    struct adapter *adapter = adapter_of(bus);

    close(adapter->fd);
    free(adapter->path);
    free(adapter);
}

static bool prepare(int fd, const char *path, struct otp_error *error)
{
    unsigned long functions = 0;

    if (ioctl(fd, I2C_FUNCS, &functions) != 0)
        return otp_fail(error, "wrong_bus", "%s is not an I2C adapter", path);
    if (!(functions & I2C_FUNC_I2C))
        return otp_fail(error, "wrong_bus", "%s can do SMBus only; the chips need plain I2C", path);

    /* Left alone, the kernel may send a transfer again, and a burn command is sent once. */
    if (ioctl(fd, I2C_RETRIES, 0UL) != 0)
        return otp_fail(error, "wrong_bus", "cannot turn off the retries of %s: %s", path,
                        strerror(errno));
    ioctl(fd, I2C_TIMEOUT, TIMEOUT);
    return true;
}

/* A transfer on a multiplexer's channel passes through the retry loop of each bus above it. */
static bool prepare_parent_buses(const struct otp_i2c_place *place, struct otp_error *error)
{
    for (const char *name = strstr(place->sysfs, "/i2c-"); name; name = strstr(name + 1, "/i2c-")) {
        size_t length = strlen("/i2c-") + strspn(name + strlen("/i2c-"), "0123456789");
        if (name[length] != '/')
            continue;

        otp_autofree char *path = otp_format("/dev%.*s", (int)length, name);
        int fd = open(path, O_RDWR | O_CLOEXEC);
        if (fd < 0) {
            otp_device_error(path, errno, error);
            return false;
        }
        bool prepared = prepare(fd, path, error);
        close(fd);
        if (!prepared)
            return false;
    }
    return true;
}

struct otp_i2c *otp_i2c_open(const struct otp_i2c_place *place, struct otp_error *error)
{
    int fd = otp_device_open(place->path, error);

    if (fd < 0)
        return NULL;
    if (!prepare(fd, place->path, error) ||
        (place->mux[0] && !prepare_parent_buses(place, error))) {
        close(fd);
        return NULL;
    }

    struct adapter *adapter = otp_alloc(1, sizeof(*adapter));
    *adapter = (struct adapter){
        .bus = {adapter_transfer, adapter_close},
        .fd = fd,
        .driver = otp_i2c_driver_named(place->adapter),
        .free_address = -1,
        .path = otp_strdup(place->path),
    };
    return &adapter->bus;
}
