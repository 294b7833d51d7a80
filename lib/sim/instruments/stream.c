/* An instrument as a stream within this process, on a slot's clock. */
#include "lib/sim/instruments/instrument.h"

#include <assert.h>

struct stream {
    struct otp_stream stream;
    struct instrument *instrument;
    struct sim_slot *slot;
    struct session session;
};

static int64_t now_us(const struct stream *stream)
{
    return stream->slot->clock.now_us(&stream->slot->clock);
}

static struct stream *begin(struct otp_stream *base)
{
    struct stream *stream = OTP_CONTAINER(base, struct stream, stream);

    sim_set_begin(stream->instrument->set, stream->slot);
    return stream;
}

static void end(const struct stream *stream)
{
    sim_set_end(stream->instrument->set);
}

static bool is_connected(const struct stream *stream)
{
    return stream->session.instrument && !stream->session.lost;
}

static bool connect_stream(struct otp_stream *base, int64_t timeout_us, struct otp_error *error)
{
    struct stream *stream = begin(base);

    (void)timeout_us;
    sim_session_close(&stream->session);
    bool connected = sim_session_open(&stream->session, stream->instrument);
    end(stream);
    return connected ||
           otp_fail(error, "instrument_failed", "The simulated %s refused the connection.",
                    sim_role_names[stream->instrument->role]);
}

/* As with TCP, the line at which a connection is lost seems to have been sent. */
static enum otp_bus_status send_bytes(struct otp_stream *base, const char *bytes, size_t length,
                                      int64_t timeout_us)
{
    struct stream *stream = begin(base);
    bool connected = is_connected(stream);

    (void)timeout_us;
    if (connected)
        sim_session_feed(&stream->session, bytes, length, now_us(stream));
    end(stream);
    return connected ? OTP_BUS_OK : OTP_BUS_FAULT;
}

static enum otp_bus_status receive_bytes(struct otp_stream *base, char *bytes, size_t capacity,
                                         size_t *received, int64_t timeout_us)
{
    struct stream *stream = begin(base);
    int64_t until_us = now_us(stream) + timeout_us;

    *received = 0;
    if (is_connected(stream) && timeout_us > 0)
        sim_session_note_read(&stream->session, now_us(stream));
    end(stream);
    if (!is_connected(stream))
        return OTP_BUS_FAULT;

    int64_t due_us = sim_session_due_us(&stream->session);
    sim_slot_wait(stream->slot, due_us < until_us ? due_us : until_us);
    begin(base);
    *received = sim_session_take(&stream->session, bytes, capacity, now_us(stream));
    end(stream);
    return *received > 0 ? OTP_BUS_OK : OTP_BUS_TIMEOUT;
}

static void close_stream(struct otp_stream *base)
{
    struct stream *stream = begin(base);

    sim_session_close(&stream->session);
    end(stream);
    free(stream);
}

struct otp_stream *sim_instruments_stream(struct sim_instruments *set, enum sim_role role,
                                          size_t slot)
{
    struct stream *stream = otp_alloc(1, sizeof(*stream));

    assert(slot - set->slots->index < set->slot_count);
    stream->stream = (struct otp_stream){connect_stream, send_bytes, receive_bytes, close_stream};
    stream->instrument = &set->instruments[role];
    stream->slot = &set->slots[slot - set->slots->index];
    return &stream->stream;
}
