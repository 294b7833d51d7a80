/* The ways in which a client says that a board is in a slot. Each struct borrows what it points to.
 */
#pragma once

#include "db/plans.h"
#include "db/request_keys.h"
#include "lib/recipe/serial.h"

#define API_POSITION_LIMIT 64

/* How long a scanner's choice of a slot lasts. */
#define API_SCAN_CHOICE_MS 30000

struct api_loader {
    const char *actor;
    bool may_rework, verify_only;
    struct db_request_key key;
};

/* It has a clean `serial` or a raw `scan`. With neither, it is a position that is skipped. */
struct api_board {
    const char *serial, *scan;
    bool retry;
};

struct api_panel {
    struct api_board name;          /* the panel's id, as a serial or a scan */
    const struct api_board *boards; /* by position, or NULL for those that a job has named */
    size_t board_count;
    bool skip[API_POSITION_LIMIT];
};

struct api_scan {
    const char *text;
    bool typed;       /* it came too slowly for one pull of a trigger */
    bool retry;       /* with a slot's label: the operator asks to run its last board again */
    bool interrupted; /* since the last scan, the operator cancelled or left the page */
    bool missed;      /* since the last scan, one was lost on its way here */
};

/*
 * What admission remembers of one scanner. The client keeps it between scans, so it outlasts a
 * restart of the station. Start from {0}. Times are in milliseconds since 1970.
 */
struct api_scanner {
    char
        chosen[OTP_SERIAL_LIMIT + 1]; /* the label of the slot or group that the next scan is for */
    int64_t chosen_at;
    char stray[OTP_SERIAL_LIMIT + 1];       /* a serial that was scanned out of order */
    char doubted[2 * OTP_SERIAL_LIMIT + 2]; /* a label and a serial, which must be scanned again */
    char loaded[OTP_SERIAL_LIMIT + 1];      /* the latest serial that was scanned in order */
    int64_t loaded_at;
    char recovered[OTP_SERIAL_LIMIT + 1]; /* the slot's label, if that serial had been the stray */
};

enum api_scan_outcome {
    API_SCAN_CHOSEN,
    API_SCAN_STARTED,
    API_SCAN_WAITING,
    API_SCAN_CONFIRM_RETRY, /* these three: scan the slot and the board again */
    API_SCAN_CONFIRM_REPEATED,
    API_SCAN_CONFIRM_TYPED,
    API_SCAN_SLOT_FIRST,
    API_SCAN_OUT_OF_ORDER,
    API_SCAN_UNKNOWN_SLOT,
    API_SCAN_CAPS_LOCK,
    API_SCAN_NOT_A_SERIAL,
    API_SCAN_REFUSED,
};

/* The caller frees `serial`, and releases `retry`. Each text may be NULL. */
struct api_scan_reply {
    enum api_scan_outcome outcome;
    const char *slot, *group;
    char *serial;
    const char *earlier;      /* the slot that held this serial last */
    struct db_plan retry;     /* the run that is offered again, or was started again; or none */
    struct otp_error refusal; /* for API_SCAN_REFUSED */
};
