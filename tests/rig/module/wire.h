/* SPDX-License-Identifier: GPL-2.0 */
/* The bridge reads each message from /dev/otp-rig, and writes it back as the answer. */
#pragma once

#include <linux/types.h>

#define RIG_SLOTS          2
#define RIG_LINES_PER_SLOT 6
#define RIG_LINES          (RIG_SLOTS * RIG_LINES_PER_SLOT)

enum rig_kind {
    RIG_TRANSFER, /* `value` is the address; the answer is a count of messages, or minus an errno */
    RIG_DRIVE,    /* `value` is the level */
    RIG_SENSE,    /* the answer is the level */
    RIG_PULL_UP,
    RIG_RELEASE,
    RIG_FRAME, /* on SPI. `value` is the clock in Hz; the answer is 0, or minus an errno */
};

struct rig_message {
    __u32 id;
    __u32 kind;
    __u32 index; /* the slot of a transfer, or the line */
    __s32 value;
    __u32 write_length;
    __u32 read_length;
    __u8 write[256];
    __u8 read[256];
};
