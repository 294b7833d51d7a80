/*
 * Drives one slot of a simulated fixture from a script, with no driver in between. Steps are split
 * by ";". A step that gives something must be followed by " = " and what it should give; a
 * transfer that fails gives "nack", "timeout" or "fault". Bytes and words are in hex, counts in
 * decimal, and JSON is written with ' for ". For a value that is the chip's own, expect "not"
 * something; or expect "?", and later "same" or "other".
 *
 *   write BYTES           read REGISTER COUNT    bare COUNT (a read with no write before it)
 *   address ADDRESS       status MASK (of Battery Status)
 *   send WORD             do WORD (and wait)     get WORD COUNT          set WORD BYTES
 *   power|pack|wake|hold|busy on|off             presence                fixture JSON
 *   us COUNT              ms COUNT               now (in microseconds)
 *   put JSON              insert                 remove                  truth PATH
 *   boot, cycle, enter, exit, unseal, burn       (short for the usual steps)
 *
 *   frame BYTES (gives MISO)                     spi BYTES (the same, and a gap of 100 us)
 *   frames PAIRS (each with its CRC and gap)     switch on|off
 *   spi_boot (switches to SPI, boots, and starts the oscillator)
 *
 * These work the bench. A reply is shown without its last line feed, or as "timeout" or "fault".
 * Expect "~VALUE TOLERANCE" of a number.
 *
 *   current|cells on|off  instrument ROLE JSON   fact ROLE PATH          connect ROLE
 *   tell ROLE LINE        hear ROLE              ask ROLE LINE (both)
 *   signed REGISTER SIZE  mean REGISTER          deviation REGISTER
 */
#pragma once

#include "lib/base/buffer.h"
#include "lib/sim/instruments.h"
#include "tests/unit/unit.h"

/* The description of a BQ76952 with these settings in its OTP. */
#define HOLDING(settings) "{'part':'bq76952','earlier':{'settings':{" settings "}}}"

#define SPI_01 "{'part':'bq76952','variant':'bq7695201'}"
#define SPI_04 "{'part':'bq76952','variant':'bq7695204'}"

/* Steps, each with its "; ". */
#define CELLS_AT(volts)                                                                            \
    "tell cell_source SOUR:VOLT " volts "(@1:16); tell cell_source OUTP:ONOFF 1(@1:16); ms 300; "
#define ON_CELLS(volts) "cells on; " CELLS_AT(volts) "do 009A; ms 200; "
#define TEN_AMPERES     "current on; tell current_source CURR:RANG 40;LEV 10;:INP ON; ms 200; "

struct host {
    struct sim_world *world;
    size_t slot;
    const char *serial;
    uint8_t address;                     /* 0 for the default */
    bool second;                         /* where a script expects "A | B", expect B */
    char kept[128];                      /* what the last "?" stood for */
    struct sim_instruments *instruments; /* the first step that needs them opens them */
    struct otp_stream *streams[SIM_ROLE_COUNT];
};

void close_streams(struct host *host);
void close_host(struct host *host); /* its streams, its instruments and its world */

/* For play(). Returns false if there is no such step. */
bool play_bench_step(struct host *host, const char *verb, const char *rest,
                     struct otp_buffer *given);

/* A new reference. */
json_t *quoted_json(const char *text);

void play(struct host *host, const char *script);

/* Plays a script on a new board, in a world of its own on the virtual clock. */
void play_on(const char *description, const char *script);
void play_alone(const json_t *description, const char *script, bool second);

/* What one fault or behaviour changes: the script expects "WITHOUT IT | WITH IT" somewhere. */
struct contrast {
    const char *name;
    const char *script;
    const char *description; /* NULL for a plain BQ76952 */
};

/* Plays each script twice, the second time with its name added to the description's `member`. */
void play_contrasts(const char *member, const struct contrast *contrasts, size_t count);
