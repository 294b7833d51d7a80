/*
 * Decides whether a command sequence may be sent, by following it through the registers that the
 * BQ769x2 and the BQ7690x share. Whatever a family's rules do not list is refused.
 */
#pragma once

#include "lib/bqlink/link.h"
#include "lib/flow/sequence.h"

enum bqlink_trait {
    BQLINK_TAKES_DATA = 1 << 0,   /* it may be followed by data, a checksum and a length */
    BQLINK_SECRET = 1 << 1,       /* its data could give away a key */
    BQLINK_ACTS = 1 << 2,         /* it switches or changes something that the chip watches */
    BQLINK_IRREVERSIBLE = 1 << 3, /* it cannot be undone, so even a near miss is refused */
    BQLINK_ENTERS_CONFIG = 1 << 4,
    BQLINK_LEAVES_CONFIG = 1 << 5,
};

/* Lists of these end with {0}. */
struct bqlink_subcommand {
    unsigned code;
    const char *name;
    unsigned traits;
    const char *refusal; /* NULL if it may be sent; else what it does, to follow its name */
};

struct bqlink_rules {
    const struct otp_part *part; /* whose fields may be written; NULL if none may */
    const struct bqlink_subcommand *subcommands;
    const uint8_t *registers; /* the direct commands that may be written, ended by 0 */
    uint16_t memory_start, memory_end;
    uint16_t reserved_start, reserved_end; /* further subcommands, which are no key words */
    uint16_t keys, keys_size;

    /* The beginnings of the names of the fields that may be written, ended by NULL. */
    const char *const *fields;

    /* If not NULL, the chip may only be read, and this sentence says why. */
    const char *read_only_reason;
};

/* What validation has found out about one line. */
struct bqlink_line_info {
    unsigned number; /* from 1 */
    uint64_t secret; /* bit n hides data byte n */
    char note[64];
};

/*
 * Fills in `infos` for each line. Otherwise it fails with "sequence_refused", and sets `*line` to
 * the number of the first line at fault. No message quotes a byte that could be a key.
 */
OTP_MUST_CHECK bool bqlink_validate(const struct bqlink_link *link,
                                    const struct bqlink_rules *rules,
                                    const struct otp_sequence *sequence,
                                    struct bqlink_line_info *infos, unsigned *line,
                                    struct otp_error *error);
