#include "lib/hw/i2c.h"

#include <errno.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/buffer.h"
#include "lib/hw/device.h"
#include "lib/hw/sysfs.h"

#define MUX_IDLE_DISCONNECT "-2"

/* The folder of a multiplexer's channel lies within that of the bus that it branches from. */
static void name_adapter(struct otp_i2c_place *place)
{
    char folder[PATH_MAX];
    char mux[PATH_MAX];

    memcpy(folder, place->sysfs, sizeof(folder));
    for (char *last; (last = strrchr(folder, '/')); *last = '\0') {
        otp_sysfs_resolve(folder, "mux_device", mux);
        if (!mux[0]) {
            otp_sysfs_read(folder, "name", place->adapter, sizeof(place->adapter));
            return;
        }
    }
}

/* `node` is the folder of the adapter's i2c-dev device. */
static void describe(const char *node, struct otp_i2c_place *place)
{
    char idle_state[16];

    otp_sysfs_resolve(node, "device", place->sysfs);
    otp_sysfs_resolve(node, "device/mux_device", place->mux);
    place->mux_stays = place->mux[0] &&
                       otp_sysfs_read(place->mux, "idle_state", idle_state, sizeof(idle_state)) &&
                       strcmp(idle_state, MUX_IDLE_DISCONNECT) != 0;
    name_adapter(place);
}

static bool find_by_path(const char *sys, const char *path, struct otp_i2c_place *place,
                         struct otp_error *error)
{
    otp_autofree char *node = otp_sysfs_node(sys, path);

    if (!node) {
        otp_device_error(path, errno, error);
        return false;
    }
    snprintf(place->path, sizeof(place->path), "%s", path);
    describe(node, place);
    return true;
}

static bool find_by_name(const char *sys, const char *wanted, struct otp_i2c_place *place,
                         struct otp_error *error)
{
    otp_autofree char *pattern = otp_format("%s/class/i2c-dev/i2c-*", sys);
    otp_auto_buffer names = {0};
    glob_t nodes = {0};
    unsigned matches = 0;

    glob(pattern, 0, NULL, &nodes);
    for (size_t i = 0; i < nodes.gl_pathc; i++) {
        const char *node = nodes.gl_pathv[i];
        char name[64];

        if (!otp_sysfs_read(node, "name", name, sizeof(name)))
            continue;
        otp_buffer_printf(&names, "%s\"%s\"", names.length ? ", " : "", name);
        if (strcmp(name, wanted) == 0 && matches++ == 0) {
            snprintf(place->path, sizeof(place->path), "/dev%s", strrchr(node, '/'));
            describe(node, place);
        }
    }
    globfree(&nodes);

    if (matches > 1)
        return otp_fail(error, "ambiguous_bus",
                        "%u I2C adapters are named \"%s\": give a path that a udev rule makes",
                        matches, wanted);
    if (matches == 0)
        return otp_fail(error, "no_such_bus", "no I2C adapter is named \"%s\"; there are: %s",
                        wanted, names.length ? names.data : "none (is i2c-dev loaded?)");
    return true;
}

bool otp_i2c_find(const char *sys, const char *device, struct otp_i2c_place *place,
                  struct otp_error *error)
{
    memset(place, 0, sizeof(*place));
    return device[0] == '/' ? find_by_path(sys, device, place, error)
                            : find_by_name(sys, device, place, error);
}

/* Whether `folder` lies within the folder that the first `length` bytes of `outer` name. */
static bool is_within(const char *folder, const char *outer, size_t length)
{
    return length > 0 && strncmp(folder, outer, length) == 0 && folder[length] == '/';
}

static bool is_unreachable(const struct otp_i2c_place *chip, const struct otp_i2c_place *from,
                           struct otp_error *error)
{
    if (is_within(from->sysfs, chip->sysfs, strlen(chip->sysfs)))
        return otp_fail(error, "shared_bus",
                        "%s branches from %s, so both would reach the same board", from->path,
                        chip->path);
    if (!chip->mux_stays)
        return true;

    /* Selecting a channel of a multiplexer disconnects its others, even if it stays otherwise. */
    size_t parent = (size_t)(strrchr(chip->sysfs, '/') - chip->sysfs);
    if (is_within(from->sysfs, chip->sysfs, parent) && strcmp(chip->mux, from->mux) != 0)
        return otp_fail(error, "shared_bus",
                        "%s stays connected while %s is in use: write " MUX_IDLE_DISCONNECT
                        " to %s/idle_state, or give the multiplexer i2c-mux-idle-disconnect",
                        chip->path, from->path, chip->mux);
    return true;
}

bool otp_i2c_apart(const struct otp_i2c_place *a, const struct otp_i2c_place *b,
                   struct otp_error *error)
{
    return is_unreachable(a, b, error) && is_unreachable(b, a, error);
}

bool otp_i2c_take_turns(const struct otp_i2c_place *a, const struct otp_i2c_place *b)
{
    const char *end = strrchr(a->mux, '/'); /* of the folder of the multiplexer's own bus */

    return end && is_within(b->mux, a->mux, (size_t)(end - a->mux));
}
