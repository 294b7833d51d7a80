#include "lib/bq769x2/mailbox.h"

#include <string.h>

void bq769x2_mailbox_note(struct bqlink_link *link, uint16_t word)
{
    link->has_echo = false;
    if (word == link->sent[0])
        return;
    memmove(&link->sent[1], &link->sent[0], sizeof(link->sent) - sizeof(word));
    link->sent[0] = word;
}

void bq769x2_mailbox_forget(struct bqlink_link *link)
{
    link->has_echo = false;
    link->may_be_half_sent = false;
    memset(link->sent, 0, sizeof(link->sent));
}

enum bqlink_result bq769x2_try_echo(struct bqlink_link *link, uint16_t *echo)
{
    size_t mark = link->run->trace.length;
    uint8_t bytes[2];

    enum bqlink_result result =
        bqlink_try_read(link, BQLINK_COMMAND, bytes, sizeof(bytes), BQLINK_PUBLIC, "read echo");
    *echo = (uint16_t)(bytes[0] | bytes[1] << 8);
    if (*echo != link->sent[0] && *echo != BQ769X2_BUSY)
        otp_trace_conceal(&link->run->trace, mark);
    return result;
}

/* Without CRC, the chip may have taken a word with a flipped bit, or moved on to the next block. */
static bool may_come_from(const struct bqlink_link *link, uint16_t echo, uint16_t sent)
{
    bool is_next_block = sent >= BQ769X2_MEMORY_START && echo == sent + BQLINK_BUFFER_SIZE;

    return echo == sent ||
           (!link->crc && sent != 0 && (__builtin_popcount(echo ^ sent) == 1 || is_next_block));
}

/*
 * TI does not say what the register holds after a start, a key or an action. So only the usual
 * subcommands and the addresses in data memory count, and "busy" only after an echo.
 */
static bool is_foreign(const struct bqlink_link *link, uint16_t echo)
{
    if (echo == BQ769X2_BUSY)
        return link->has_echo;
    if (link->may_be_half_sent)
        return false;
    for (size_t i = 0; i < OTP_COUNT(link->sent); i++) {
        if (may_come_from(link, echo, link->sent[i]))
            return false;
    }
    return (echo > 0 && echo <= BQ769X2_OTP_WRITE) ||
           (echo >= BQ769X2_MEMORY_START && echo < BQ769X2_MEMORY_LIMIT);
}

static bool read_echo(struct bqlink_link *link, uint16_t *echo)
{
    enum bqlink_result result;
    unsigned tries = 0;

    do
        result = bq769x2_try_echo(link, echo);
    while (bqlink_retry(link, result, ++tries, "read echo"));
    return result == BQLINK_OK;
}

bool bq769x2_require_alone(struct bqlink_link *link)
{
    uint16_t echo;

    /* One reading may be spoilt. */
    for (int readings = 0; readings < 2; readings++) {
        if (!read_echo(link, &echo))
            return false;
        if (!is_foreign(link, echo))
            return true;
    }
    return otp_run_fail(link->run, &otp_cause_second_master,
                        "Another master uses the bus: the chip ran a subcommand that the station "
                        "did not send.");
}

bool bq769x2_fail_second_master(struct bqlink_link *link, uint16_t status)
{
    return otp_run_fail(link->run, &otp_cause_second_master,
                        "Another master uses the bus: the chip entered or left CONFIG_UPDATE with "
                        "no command from the station (Battery Status 0x%04X).",
                        status);
}
