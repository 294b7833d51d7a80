/* One attempt on one board, as the flow's steps share it. */
#pragma once

#include "lib/bq7961x/causes.h"
#include "lib/bq7961x/chain.h"
#include "lib/bq7961x/monitor.h"

#define BQ7961X_NO_STATUS (-1)

/* A monitor, and its part in the attempt. */
struct bq7961x_device {
    struct bq7961x_monitor monitor;
    enum otp_holds holds;
    const struct otp_cause *cause; /* its own outcome, if it has one */

    unsigned page; /* the one to burn, or 0 if it needs no burn */
    uint8_t target[BQ7961X_IMAGE_SIZE];
    bool burn_sent;
    int status; /* OTP_PROG_STAT after the burn, or BQ7961X_NO_STATUS */
};

struct bq7961x_board {
    struct otp_run *run;
    struct bq7961x_chain chain;
    struct bq7961x_device devices[BQ7961X_LAST_ADDRESS + 1];
};

#define bq7961x_each_device(device, board)                                                         \
    for ((device) = (board)->devices; (device) < (board)->devices + (board)->chain.count;          \
         (device)++)

/* Forgets all about the devices, and gives each its place in the chain. */
void bq7961x_board_clear(struct bq7961x_board *board);

/* Gives a device the run's outcome as its own, and returns false. */
bool bq7961x_fail_device(struct bq7961x_board *board, struct bq7961x_device *device);

/* Puts what is known of each device in the report, and sums up what the board holds. */
void bq7961x_report(struct bq7961x_board *board);

/* Given what the devices hold: passes the board, refuses it, or gives some a page and a target. */
OTP_MUST_CHECK bool bq7961x_decide(struct bq7961x_board *board);

/* After burns and a new read: returns false, having ended the run, if a device came out wrong. */
OTP_MUST_CHECK bool bq7961x_verify(struct bq7961x_board *board);
