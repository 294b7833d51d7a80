/* A Linux serial port at 1 Mbit/s. It also works on a pseudo-terminal. */
#pragma once

#include "lib/base/error.h"
#include "lib/hw/fixture.h"

/*
 * Opens and locks the port, and sends nothing. Fails with "no_such_bus", "no_access", "bus_busy"
 * or "wrong_bus".
 *
 * A ping is one 0x00 byte at the baud rate that makes its nine low bits last long enough. The port
 * stays at that rate until the byte has had time to leave.
 */
struct otp_uart *otp_uart_open(const char *path, struct otp_error *error);

/*
 * Makes pings with `line`, which pulls the chip's RX pin low while it is on; NULL goes back to
 * baud rates. The line is borrowed. COMM CLEAR is too short to time from user space, so it is
 * always a byte.
 */
void otp_uart_ping_with(struct otp_uart *port, struct otp_line *line);
