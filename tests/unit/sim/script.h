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
 */
#pragma once

#include "lib/sim/world.h"
#include "tests/unit/unit.h"

/* The description of a BQ76952 with these settings in its OTP. */
#define HOLDING(settings) "{'part':'bq76952','earlier':{'settings':{" settings "}}}"

#define SPI_01 "{'part':'bq76952','variant':'bq7695201'}"
#define SPI_04 "{'part':'bq76952','variant':'bq7695204'}"

struct host {
    struct sim_world *world;
    size_t slot;
    const char *serial;
    uint8_t address; /* 0 for the default */
    bool second;     /* where a script expects "A | B", expect B */
    char kept[128];  /* what the last "?" stood for */
};

/* A new reference. */
json_t *quoted_json(const char *text);

void play(struct host *host, const char *script);

/* Plays a script on a new board, in a world of its own on the virtual clock. */
void play_on(const char *description, const char *script);

/* What one fault or behaviour changes: the script expects "WITHOUT IT | WITH IT" somewhere. */
struct contrast {
    const char *name;
    const char *script;
    const char *description; /* NULL for a plain BQ76952 */
};

/* Plays each script twice, the second time with its name added to the description's `member`. */
void play_contrasts(const char *member, const struct contrast *contrasts, size_t count);
