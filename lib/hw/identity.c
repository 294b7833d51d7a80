#include "lib/hw/identity.h"

#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/hw/sysfs.h"

/* Adds what tells `folder` from its siblings: a port of a serial adapter, a chip select or a
 * channel. */
static void add_branch(const char *folder, struct otp_buffer *socket)
{
    char mux[PATH_MAX];
    char text[64];

    if (otp_sysfs_read(folder, "port_number", text, sizeof(text)))
        otp_buffer_printf(socket, "port %s of ", text);

    /* A chip select is named "spi7.1", where 7 is the number that changes. */
    const char *name = strrchr(folder, '/');
    if (otp_starts_with(name, "/spi") && strchr(name, '.'))
        otp_buffer_printf(socket, "chip select %s of ", strchr(name, '.') + 1);

    /* They are named "7-0070" and "i2c-7-mux (chan_id 3)", where 7 is the number that changes. */
    otp_sysfs_resolve(folder, "mux_device", mux);
    if (strchr(mux, '-') && otp_sysfs_read(folder, "name", text, sizeof(text)) && strchr(text, '('))
        otp_buffer_printf(socket, "%s at %s of ", strchr(text, '('), strrchr(mux, '-') + 1);
}

static struct otp_identity identity_of_node(const char *node)
{
    struct otp_identity identity = {0};
    otp_auto_buffer branches = {0};
    char folder[PATH_MAX];
    char interface[8];

    otp_sysfs_resolve(node, "device", folder);
    for (char *last; (last = strrchr(folder, '/')); *last = '\0') {
        add_branch(folder, &branches);
        if (otp_sysfs_read(folder, "bInterfaceNumber", interface, sizeof(interface))) {
            otp_buffer_add_text(&branches, last + 1);
            snprintf(identity.socket, sizeof(identity.socket), "%s", branches.data);
            otp_sysfs_read(folder, "../serial", identity.serial, sizeof(identity.serial));
            break;
        }
    }
    return identity;
}

struct otp_identity otp_identity_of(const char *sys, const char *path)
{
    otp_autofree char *node = otp_sysfs_node(sys, path);

    return node ? identity_of_node(node) : (struct otp_identity){0};
}

static bool share_socket(const struct otp_identity *a, const struct otp_identity *b)
{
    return a->socket[0] && strcmp(a->socket, b->socket) == 0;
}

bool otp_identity_find(const char *sys, const struct otp_identity *wanted, char path[PATH_MAX])
{
    otp_autofree char *pattern =
        otp_format("%s/class/{i2c-dev/*,tty/ttyUSB*,tty/ttyACM*,spidev/*}", sys);
    glob_t nodes = {0};
    unsigned matches = 0;

    glob(pattern, GLOB_BRACE, NULL, &nodes);
    for (size_t i = 0; i < nodes.gl_pathc; i++) {
        struct otp_identity found = identity_of_node(nodes.gl_pathv[i]);

        if (share_socket(&found, wanted) && strcmp(found.serial, wanted->serial) == 0) {
            snprintf(path, PATH_MAX, "/dev%s", strrchr(nodes.gl_pathv[i], '/'));
            matches++;
        }
    }
    globfree(&nodes);
    return matches == 1;
}

bool otp_identity_belongs_to(const struct otp_identity *found, const struct otp_identity *own,
                             const struct otp_identity *other)
{
    /* The channels of one adapter share its serial. */
    return (share_socket(found, other) && !share_socket(found, own)) ||
           (found->serial[0] && strcmp(found->serial, other->serial) == 0 &&
            strcmp(found->serial, own->serial) != 0);
}
