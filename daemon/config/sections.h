/* The sections and keys that there are, and what their rules share with the reader in config.c. */
#pragma once

#include "daemon/config/config.h"
#include "daemon/config/ini_file.h"
#include "lib/base/buffer.h"

#define MAX_KEYS 32 /* in one section */

enum kind {
    TEXT,
    PATH,
    NUMBER,
    SWITCH,
    EVENTS,
    LISTEN,
    IDS,
    SHIFTS,
    I2C,
    DEVICE, /* the path of a bus */
    GPIO,
    ADDRESS,
    STATED_ERROR,
    CHANNELS
};

struct key {
    const char *name;
    enum kind kind;
    size_t offset; /* in the section's struct */
    unsigned min;
    unsigned max;
    bool (*check)(const char *text, struct otp_error *error);
    bool may_be_secret; /* a URL may hold a password or a token */
    const char *unit;
};

struct reader;

/* Sections with names of their own each get a struct in an array. The others fill in the config. */
struct list {
    size_t capacity; /* 0 for a section with no name */
    size_t size;
    size_t array_offset, count_offset;  /* in the config */
    size_t line_offset, name_offset;    /* in the section's struct */
    void (*set_defaults)(void *target); /* may be NULL */
};

struct section {
    const char *name;
    struct list list;
    bool (*finish)(struct reader *reader, struct otp_error *error);
    struct key keys[MAX_KEYS + 1];
};

enum {
    STATION,
    HTTP,
    LIMITS,
    SLOT,
    GROUP,
    INSTRUMENT,
    INTERLOCK,
    WEBHOOK,
    MIRROR,
    PEER,
    SECTIONS
};

struct reader {
    struct ini_visitor visitor;
    struct config *config;
    bool opens_files;
    int section_lines[SECTIONS];

    /* The section that is being read. */
    const struct section *section;
    char title[96]; /* such as "slot 1" */
    void *target;
    int section_line;
    int key_lines[MAX_KEYS];
};

extern const struct section config_sections[SECTIONS];

/* Keeps a key of the section that is being read for the audit log. */
void config_note(struct reader *reader, const char *key, const char *text, bool is_secret);

/* Fails if listening there would be plain HTTP beyond loopback, and that was not asked for. */
OTP_MUST_CHECK bool config_check_exposure(const struct config *config,
                                          const struct config_listen *listen,
                                          struct otp_error *error);

/* For the file's end. A demo's slots are not in its file, so the station checks those. */
OTP_MUST_CHECK bool config_check_groups(struct reader *reader, struct otp_error *error);
