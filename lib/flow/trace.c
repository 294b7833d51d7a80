#include "lib/flow/trace.h"

#include <stdlib.h>
#include <string.h>

enum column {
    T_US,
    STEP,
    ADDRESS,
    WRITE,
    READ,
    ERROR,
    NOTE,
    COLUMNS
};

static void add_bytes(struct otp_buffer *trace, const struct otp_trace_bytes *run)
{
    static const char digits[] = "0123456789abcdef";

    for (size_t i = 0; i < run->length; i++) {
        char pair[] = {digits[run->bytes[i] >> 4], digits[run->bytes[i] & 0xF]};
        otp_buffer_add(trace, run->secret && run->secret[i] ? "xx" : pair, 2);
    }
    otp_buffer_add_text(trace, "\t");
}

void otp_trace_add(struct otp_buffer *trace, int64_t t_us, const char *step,
                   const struct otp_transfer *transfer)
{
    otp_buffer_add_integer(trace, t_us);
    otp_buffer_add_text(trace, "\t");
    otp_buffer_add_text(trace, step);
    otp_buffer_add_text(trace, "\t");
    otp_buffer_add_integer(trace, transfer->address);
    otp_buffer_add_text(trace, "\t");
    add_bytes(trace, &transfer->write);
    add_bytes(trace, &transfer->read);
    otp_buffer_add_text(trace, transfer->error ? transfer->error : "");
    otp_buffer_add_text(trace, "\t");
    otp_buffer_add_text(trace, transfer->note ? transfer->note : "");
    otp_buffer_add_text(trace, "\n");
}

void otp_trace_conceal(struct otp_buffer *trace, size_t from)
{
    unsigned column = T_US;

    for (size_t at = from; at < trace->length; at++) {
        if (trace->data[at] == '\n')
            column = T_US;
        else if (trace->data[at] == '\t')
            column++;
        else if (column == READ)
            trace->data[at] = 'x';
    }
}

static json_t *parse_line(char *line)
{
    const char *cells[COLUMNS];

    for (size_t i = 0; i < COLUMNS; i++) {
        cells[i] = strsep(&line, "\t");
        if (!cells[i])
            return NULL;
    }
    long address = strtol(cells[ADDRESS], NULL, 10);
    return json_pack("{sI ss so ss ss ss? ss}", "t_us", (json_int_t)strtoll(cells[T_US], NULL, 10),
                     "step", cells[STEP], "address",
                     address == OTP_TRACE_NO_ADDRESS ? json_null() : json_integer(address), "write",
                     cells[WRITE], "read", cells[READ], "error",
                     *cells[ERROR] ? cells[ERROR] : NULL, "note", cells[NOTE]);
}

json_t *otp_trace_json(const char *trace, size_t length)
{
    otp_auto_buffer copy = {0};
    json_t *transfers = json_array();

    otp_buffer_add(&copy, trace, length);
    for (char *rest = copy.data; rest;) {
        json_t *transfer = parse_line(strsep(&rest, "\n"));
        if (transfer)
            json_array_append_new(transfers, transfer);
    }
    return transfers;
}
