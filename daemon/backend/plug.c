#include "daemon/backend/plug.h"

#include <stdlib.h>
#include <sys/stat.h>

static enum otp_bus_status note(struct plug *plug, enum otp_bus_status status)
{
    if (status == OTP_BUS_FAULT)
        plug->failed = true;
    return status;
}

static enum otp_bus_status i2c_transfer(struct otp_i2c *bus, uint8_t address, const uint8_t *write,
                                        size_t write_length, uint8_t *read, size_t read_length)
{
    struct plug *plug = OTP_CONTAINER(bus, struct plug, i2c);
    struct otp_i2c *real = plug->device;

    if (!real)
        return OTP_BUS_FAULT;
    return note(plug, real->transfer(real, address, write, write_length, read, read_length));
}

static enum otp_bus_status spi_transfer(struct otp_spi *bus, const uint8_t *write, uint8_t *read,
                                        size_t length)
{
    struct plug *plug = OTP_CONTAINER(bus, struct plug, spi);
    struct otp_spi *real = plug->device;

    return real ? note(plug, real->transfer(real, write, read, length)) : OTP_BUS_FAULT;
}

static struct plug *plug_of(struct otp_uart *port)
{
    return OTP_CONTAINER(port, struct plug, uart);
}

static enum otp_bus_status uart_send(struct otp_uart *port, const uint8_t *bytes, size_t length)
{
    struct otp_uart *real = plug_of(port)->device;

    return real ? note(plug_of(port), real->send(real, bytes, length)) : OTP_BUS_FAULT;
}

static enum otp_bus_status uart_receive(struct otp_uart *port, uint8_t *bytes, size_t length,
                                        size_t *received, int64_t timeout_us)
{
    struct otp_uart *real = plug_of(port)->device;

    *received = 0;
    if (!real)
        return OTP_BUS_FAULT;
    return note(plug_of(port), real->receive(real, bytes, length, received, timeout_us));
}

static void uart_discard(struct otp_uart *port)
{
    struct otp_uart *real = plug_of(port)->device;

    if (real)
        real->discard(real);
}

static enum otp_bus_status uart_ping(struct otp_uart *port, int64_t low_us)
{
    struct otp_uart *real = plug_of(port)->device;

    return real ? note(plug_of(port), real->ping(real, low_us)) : OTP_BUS_FAULT;
}

static bool line_set(struct otp_line *line, bool on)
{
    struct plug *plug = OTP_CONTAINER(line, struct plug, line);
    struct otp_line *real = plug->device;
    bool set = real && real->set(real, on);

    if (!set)
        plug->failed = true;
    return set;
}

static bool line_get(struct otp_line *line, bool *on)
{
    struct plug *plug = OTP_CONTAINER(line, struct plug, line);

    *on = false;
    pthread_mutex_lock(&plug->lock);
    struct otp_line *real = plug->device;
    bool read = real && real->get(real, on);
    if (!read)
        plug->failed = true;
    pthread_mutex_unlock(&plug->lock);
    return read;
}

void plug_init(struct plug *plug, enum plug_kind kind)
{
    *plug = (struct plug){.kind = kind, .lock = PTHREAD_MUTEX_INITIALIZER};
    if (kind == PLUG_I2C)
        plug->i2c = (struct otp_i2c){.transfer = i2c_transfer};
    else if (kind == PLUG_UART)
        plug->uart = (struct otp_uart){
            .send = uart_send, .receive = uart_receive, .discard = uart_discard, .ping = uart_ping};
    else if (kind == PLUG_SPI)
        plug->spi = (struct otp_spi){.transfer = spi_transfer};
    else
        plug->line = (struct otp_line){.set = line_set, .get = line_get};
}

static void replace_device(struct plug *plug, void *device)
{
    void *old = plug->device;

    pthread_mutex_lock(&plug->lock);
    plug->device = device;
    plug->failed = false;
    pthread_mutex_unlock(&plug->lock);

    if (old && plug->kind == PLUG_I2C)
        ((struct otp_i2c *)old)->close(old);
    else if (old && plug->kind == PLUG_UART)
        ((struct otp_uart *)old)->close(old);
    else if (old && plug->kind == PLUG_SPI)
        ((struct otp_spi *)old)->close(old);
    else if (old)
        ((struct otp_line *)old)->close(old);
}

void plug_release(struct plug *plug)
{
    replace_device(plug, NULL);
    free(plug->path);
}

/* The kernel makes a new file for an adapter that comes back, even under its old number. */
static ino_t inode_of(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 ? status.st_ino : 0;
}

bool plug_attach(struct plug *plug, void *device, const char *path)
{
    if (!device)
        return false;
    free(plug->path);
    plug->path = otp_strdup(path);
    plug->inode = inode_of(path);
    replace_device(plug, device);
    return true;
}

bool plug_needs_device(struct plug *plug)
{
    if (plug->device && (plug->failed || inode_of(plug->path) != plug->inode))
        replace_device(plug, NULL);
    return plug->path && !plug->device;
}
