/*
 * A bus or a line that stays in its place while the device behind it is closed and opened again.
 * With no device, every operation is a fault. Only the slot's own thread attaches and detaches;
 * any thread may read a line meanwhile.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <sys/types.h>

#include "lib/hw/fixture.h"

enum plug_kind {
    PLUG_I2C,
    PLUG_UART,
    PLUG_SPI,
    PLUG_LINE,
};

struct plug {
    enum plug_kind kind;
    union { /* for the fixture; they are not to be closed */
        struct otp_i2c i2c;
        struct otp_uart uart;
        struct otp_spi spi;
        struct otp_line line;
    };
    void *device; /* of the same kind, or NULL */
    char *path;   /* where the latest device was, or NULL if there has been none */
    ino_t inode;
    atomic_bool failed;
    pthread_mutex_t lock; /* held while a line is read or replaced */
};

void plug_init(struct plug *plug, enum plug_kind kind);
void plug_release(struct plug *plug);

/* Takes over `device`, which was opened at `path`. Returns false if it is NULL. */
bool plug_attach(struct plug *plug, void *device, const char *path);

/*
 * Closes the device if it has failed, or if its file is gone or is a new one. Returns whether the
 * plug has had a device and has none now.
 */
bool plug_needs_device(struct plug *plug);
