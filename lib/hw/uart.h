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
 *
 * A USB adapter cannot take back what it was given. After a send that it has not finished, all
 * sends and pings are faults until those bytes have left. Closing the port drops them, which may
 * take 30 s.
 */
struct otp_uart *otp_uart_open(const char *path, struct otp_error *error);

/*
 * Makes pings with `line`, which pulls the chip's RX pin low while it is on; NULL goes back to
 * baud rates. The line is borrowed. COMM CLEAR is too short to time from user space, so it is
 * always a byte.
 */
void otp_uart_ping_with(struct otp_uart *port, struct otp_line *line);

/*
 * Tries the baud rate of each ping that a flow makes, or with `has_line` of those that a line
 * cannot make. It sends nothing. Fails with "wrong_bus".
 */
OTP_MUST_CHECK bool otp_uart_check_pings(struct otp_uart *port, bool has_line,
                                         struct otp_error *error);
