// SPDX-License-Identifier: GPL-2.0
/*
 * A fixture's hardware for the kernel rig: an I2C adapter for slot 1, a multiplexer's channel for
 * slot 2, an SPI controller with a chip select for each, and a GPIO chip. It hands every operation,
 * in order, to the reader of /dev/otp-rig. A CP2112 can be plugged in, with the same wires as
 * slot 2. It is for a throw-away guest, and cannot be unloaded.
 */
#include <linux/delay.h>
#include <linux/gpio/driver.h>
#include <linux/i2c-mux.h>
#include <linux/i2c.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/pinctrl/pinconf-generic.h>
#include <linux/platform_device.h>
#include <linux/poll.h>
#include <linux/spi/spi.h>
#include <linux/version.h>

#include "wire.h"

struct call {
    struct list_head link;
    struct completion answered;
    struct rig_message message;
};

static DEFINE_MUTEX(lock);
static DECLARE_WAIT_QUEUE_HEAD(readers);
static LIST_HEAD(unread);
static LIST_HEAD(unanswered);
static u32 last_id;

/* Only a transfer may be left hanging, so only its caller can be killed meanwhile. */
static int ask(struct call *call)
{
    int killed = 0;

    init_completion(&call->answered);
    mutex_lock(&lock);
    call->message.id = ++last_id;
    list_add_tail(&call->link, &unread);
    mutex_unlock(&lock);
    wake_up(&readers);

    if (call->message.kind == RIG_TRANSFER)
        killed = wait_for_completion_killable(&call->answered);
    else
        wait_for_completion(&call->answered);

    mutex_lock(&lock);
    list_del(&call->link);
    mutex_unlock(&lock);
    return killed ? -EINTR : call->message.value;
}

static __poll_t bridge_poll(struct file *file, poll_table *table)
{
    poll_wait(file, &readers, table);
    return list_empty(&unread) ? 0 : EPOLLIN;
}

static ssize_t bridge_read(struct file *file, char __user *buffer, size_t size, loff_t *offset)
{
    struct call *call;
    ssize_t result = -EAGAIN;

    if (size != sizeof(call->message))
        return -EINVAL;
    mutex_lock(&lock);
    call = list_first_entry_or_null(&unread, struct call, link);
    if (call) {
        list_move_tail(&call->link, &unanswered);
        result = copy_to_user(buffer, &call->message, size) ? -EFAULT : size;
    }
    mutex_unlock(&lock);
    return result;
}

static ssize_t bridge_write(struct file *file, const char __user *buffer, size_t size,
                            loff_t *offset)
{
    struct rig_message answer;
    struct call *call;

    if (size != sizeof(answer) || copy_from_user(&answer, buffer, size))
        return -EINVAL;
    mutex_lock(&lock);
    list_for_each_entry (call, &unanswered, link) {
        if (call->message.id == answer.id) {
            call->message = answer;
            complete(&call->answered);
        }
    }
    mutex_unlock(&lock);
    return size;
}

static const struct file_operations bridge_operations = {
    .owner = THIS_MODULE,
    .poll = bridge_poll,
    .read = bridge_read,
    .write = bridge_write,
};

static struct miscdevice bridge = {
    .minor = MISC_DYNAMIC_MINOR,
    .name = "otp-rig",
    .fops = &bridge_operations,
};

/* Like some real adapters, it can do only a write, or a write and then a read. */
static int ask_bus(unsigned int slot, struct i2c_msg *parts, int count)
{
    struct call call = {.message = {.kind = RIG_TRANSFER, .index = slot}};
    struct rig_message *message = &call.message;
    int result;

    if (count > 2 || parts[0].flags & I2C_M_RD || parts[0].len > sizeof(message->write))
        return -EOPNOTSUPP;
    if (count == 2 && (!(parts[1].flags & I2C_M_RD) || parts[1].len > sizeof(message->read)))
        return -EOPNOTSUPP;

    message->value = parts[0].addr;
    message->write_length = parts[0].len;
    message->read_length = count == 2 ? parts[1].len : 0;
    memcpy(message->write, parts[0].buf, parts[0].len);
    result = ask(&call);
    if (result == 2)
        memcpy(parts[1].buf, message->read, parts[1].len);
    return result;
}

static struct i2c_adapter adapters[RIG_SLOTS];

/* As i2c-algo-bit.c, it takes a held clock for a NACK, after two waits of 100 ms. */
static int transfer(struct i2c_adapter *adapter, struct i2c_msg *parts, int count)
{
    int result = ask_bus(adapter - adapters, parts, count);

    if (result != -ETIMEDOUT)
        return result;
    msleep(200);
    return -ENXIO;
}

static u32 functionality(struct i2c_adapter *adapter)
{
    return I2C_FUNC_I2C;
}

static const struct i2c_algorithm algorithm = {
    .master_xfer = transfer,
    .functionality = functionality,
};

/* With retries, as many drivers have: the daemon must turn them off. */
static struct i2c_adapter adapters[RIG_SLOTS] = {
    {.owner = THIS_MODULE, .algo = &algorithm, .retries = 3, .name = "rig bus"},
    {.owner = THIS_MODULE, .algo = &algorithm, .retries = 3, .name = "rig trunk"},
};

/* A message must be one frame in mode 0, which leaves the chip released. */
static int exchange(struct spi_controller *controller, struct spi_message *whole)
{
    struct spi_transfer *frame =
        list_first_entry(&whole->transfers, struct spi_transfer, transfer_list);
    struct call call = {
        .message = {.kind = RIG_FRAME, .value = frame->speed_hz, .write_length = frame->len}};

    call.message.index = (uintptr_t)whole->spi->controller_data;
    whole->status = -EINVAL;
    if (list_is_singular(&whole->transfers) && whole->spi->mode == SPI_MODE_0 &&
        !frame->cs_change && frame->tx_buf && frame->rx_buf &&
        frame->len <= sizeof(call.message.write)) {
        memcpy(call.message.write, frame->tx_buf, frame->len);
        whole->status = ask(&call);
        memcpy(frame->rx_buf, call.message.read, frame->len);
        whole->actual_length = frame->len;
    }
    spi_finalize_current_message(controller);
    return 0;
}

/* "bk4" is a name that spidev binds to. Each device starts in a mode that the daemon must undo. */
static int add_spi(void)
{
    struct spi_controller *controller = __spi_alloc_controller(bridge.this_device, 0, false);
    int error;

    if (!controller)
        return -ENOMEM;
    controller->bus_num = 0;
    controller->num_chipselect = RIG_SLOTS;
    controller->mode_bits = SPI_CPOL | SPI_CPHA;
    controller->bits_per_word_mask = SPI_BPW_MASK(8);
    controller->transfer_one_message = exchange;
    error = spi_register_controller(controller);
    for (uintptr_t slot = 0; slot < RIG_SLOTS && !error; slot++) {
        struct spi_board_info chip = {.modalias = "bk4",
                                      .controller_data = (void *)slot,
                                      .max_speed_hz = 10000000,
                                      .chip_select = slot,
                                      .mode = SPI_MODE_3};

        error = spi_new_device(controller, &chip) ? 0 : -ENODEV;
    }
    return error;
}

static int select_channel(struct i2c_mux_core *mux, u32 channel)
{
    return 0;
}

static int ask_line(enum rig_kind kind, unsigned int line, int level)
{
    struct call call = {.message = {.kind = kind, .index = line, .value = level}};

    return ask(&call);
}

static int line_get(struct gpio_chip *chip, unsigned int line)
{
    return ask_line(RIG_SENSE, line, 0);
}

static void line_set(struct gpio_chip *chip, unsigned int line, int level)
{
    ask_line(RIG_DRIVE, line, level);
}

static int line_output(struct gpio_chip *chip, unsigned int line, int level)
{
    line_set(chip, line, level);
    return 0;
}

static int line_input(struct gpio_chip *chip, unsigned int line)
{
    return 0;
}

static int line_configure(struct gpio_chip *chip, unsigned int line, unsigned long config)
{
    if (pinconf_to_config_param(config) != PIN_CONFIG_BIAS_PULL_UP)
        return -ENOTSUPP;
    ask_line(RIG_PULL_UP, line, 0);
    return 0;
}

static void line_free(struct gpio_chip *chip, unsigned int line)
{
    ask_line(RIG_RELEASE, line, 0);
}

static const char *const line_names[RIG_LINES] = {
    "POWER1", "PACK1", "WAKE1", "PRESENCE1", "PASS1", "FAIL1",
    "POWER2", "PACK2", "WAKE2", "PRESENCE2", "PASS2", "FAIL2",
};

static struct gpio_chip gpio = {
    .owner = THIS_MODULE,
    .label = "rig-gpio",
    .base = -1,
    .ngpio = RIG_LINES,
    .names = line_names,
    .can_sleep = true,
    .get = line_get,
    .set = line_set,
    .direction_output = line_output,
    .direction_input = line_input,
    .set_config = line_configure,
    .free = line_free,
};

static int add_channel(struct i2c_adapter *trunk)
{
    struct i2c_mux_core *mux =
        i2c_mux_alloc(trunk, bridge.this_device, 1, 0, 0, select_channel, NULL);

    if (!mux)
        return -ENOMEM;
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
    return i2c_mux_add_adapter(mux, 0, 0, 0);
#else
    return i2c_mux_add_adapter(mux, 0, 0);
#endif
}

/* The CP2112 answers as hid-cp2112.c does. */
static bool plugged;
static struct platform_device *usb_interface;
static struct i2c_adapter cp2112_bus;
static struct gpio_chip cp2112_gpio;

static int cp2112_transfer(struct i2c_adapter *adapter, struct i2c_msg *parts, int count)
{
    int result;

    if (!plugged)
        return -ENODEV;
    if (parts[0].len > 61)
        return -EINVAL;
    result = ask_bus(1, parts, count);
    if (result == -ETIMEDOUT)
        msleep(20);
    return result == count ? count : -ETIMEDOUT;
}

static const struct i2c_algorithm cp2112_algorithm = {
    .master_xfer = cp2112_transfer,
    .functionality = functionality,
};

static int cp2112_get(struct gpio_chip *chip, unsigned int line)
{
    return line_get(chip, RIG_LINES_PER_SLOT + line);
}

static void cp2112_set(struct gpio_chip *chip, unsigned int line, int level)
{
    line_set(chip, RIG_LINES_PER_SLOT + line, level);
}

/* The direction comes first, and the pin drives what it last held: at worst, low. */
static int cp2112_output(struct gpio_chip *chip, unsigned int line, int level)
{
    cp2112_set(chip, line, 0);
    cp2112_set(chip, line, level);
    return 0;
}

static int cp2112_input(struct gpio_chip *chip, unsigned int line)
{
    cp2112_set(chip, line, 1);
    return 0;
}

/* i2c_del_adapter() returns only when no program has the adapter open. */
static void remove_cp2112(struct work_struct *work)
{
    gpiochip_remove(&cp2112_gpio);
    i2c_del_adapter(&cp2112_bus);
}

static DECLARE_WORK(removal, remove_cp2112);

static int add_cp2112(void)
{
    static int number = 10;

    cp2112_bus = (struct i2c_adapter){
        .owner = THIS_MODULE,
        .algo = &cp2112_algorithm,
        .dev.parent = &usb_interface->dev,
        .nr = number++,
        .name = "CP2112 SMBus Bridge on hidraw0",
    };
    cp2112_gpio = (struct gpio_chip){
        .owner = THIS_MODULE,
        .label = "cp2112_gpio",
        .base = -1,
        .ngpio = 3,
        .can_sleep = true,
        .get = cp2112_get,
        .set = cp2112_set,
        .direction_output = cp2112_output,
        .direction_input = cp2112_input,
    };
    return i2c_add_numbered_adapter(&cp2112_bus) ?: gpiochip_add_data(&cp2112_gpio, NULL);
}

/* As on a USB hub, nothing can be plugged in until the last removal has ended. */
static int plug(const char *value, const struct kernel_param *parameter)
{
    bool wanted = value[0] == '1';

    if (wanted == plugged || work_busy(&removal))
        return -EBUSY;
    plugged = wanted;
    if (wanted)
        return add_cp2112();
    schedule_work(&removal);
    return 0;
}

static const struct kernel_param_ops plug_operations = {.set = plug};
module_param_cb(cp2112, &plug_operations, NULL, 0200);

/* This file is what marks a folder in /sys as a USB interface. */
static ssize_t bInterfaceNumber_show(struct device *device, struct device_attribute *attribute,
                                     char *text)
{
    return sysfs_emit(text, "00\n");
}

static DEVICE_ATTR_RO(bInterfaceNumber);

static int add_usb_interface(void)
{
    usb_interface = platform_device_register_simple("rig-usb", PLATFORM_DEVID_NONE, NULL, 0);
    return PTR_ERR_OR_ZERO(usb_interface)
               ?: device_create_file(&usb_interface->dev, &dev_attr_bInterfaceNumber);
}

static int __init rig_init(void)
{
    int error = misc_register(&bridge);

    for (int i = 0; i < RIG_SLOTS && !error; i++)
        error = i2c_add_adapter(&adapters[i]);
    if (!error)
        error = add_channel(&adapters[1]);
    if (!error)
        error = add_spi();
    if (!error)
        error = add_usb_interface();
    return error ? error : gpiochip_add_data(&gpio, NULL);
}
module_init(rig_init);

MODULE_DESCRIPTION("Test fixture for otpstation");
MODULE_LICENSE("GPL");
