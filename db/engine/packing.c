#include "db/engine/packing.h"

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>
#include <zstd.h>

#define TEXT_LIMIT ((size_t)256 * 1024 * 1024)

/* A record is kept for years and a trace mostly for days. A verdict waits for both. */
#define LEVEL_WITH_BASE 3
#define LEVEL_ALONE     1

struct db_packer {
    pthread_mutex_t mutex;
    ZSTD_CCtx *compressor;
    struct otp_buffer room; /* for the worst case, which is many times what a caller keeps */
};

struct db_packer *db_packer_new(void)
{
    struct db_packer *packer = otp_alloc(1, sizeof(*packer));

    pthread_mutex_init(&packer->mutex, NULL);
    packer->compressor = ZSTD_createCCtx();
    assert(packer->compressor);
    ZSTD_CCtx_setParameter(packer->compressor, ZSTD_c_checksumFlag, 1);
    return packer;
}

void db_packer_free(struct db_packer *packer)
{
    if (!packer)
        return;
    otp_buffer_release(&packer->room);
    ZSTD_freeCCtx(packer->compressor);
    pthread_mutex_destroy(&packer->mutex);
    free(packer);
}

static void make_room(struct otp_buffer *buffer, size_t size)
{
    if (!buffer->data || buffer->capacity <= size) {
        buffer->capacity = size + 1;
        buffer->data = otp_realloc(buffer->data, buffer->capacity, 1);
    }
}

static void set_length(struct otp_buffer *buffer, size_t length)
{
    buffer->length = length;
    buffer->data[length] = '\0';
}

void db_pack(struct db_packer *packer, const struct otp_buffer *text, const struct otp_buffer *base,
             struct otp_buffer *packed)
{
    bool has_base = base && base->length > 0;
    size_t bound = ZSTD_compressBound(text->length);

    pthread_mutex_lock(&packer->mutex);
    make_room(&packer->room, bound);
    ZSTD_CCtx_setParameter(packer->compressor, ZSTD_c_compressionLevel,
                           has_base ? LEVEL_WITH_BASE : LEVEL_ALONE);
    if (has_base)
        ZSTD_CCtx_refPrefix(packer->compressor, base->data, base->length);
    size_t size =
        ZSTD_compress2(packer->compressor, packer->room.data, bound, text->data, text->length);
    assert(!ZSTD_isError(size)); /* with room for the bound, only memory can run out */

    packed->length = 0;
    otp_buffer_add(packed, packer->room.data, size);
    pthread_mutex_unlock(&packer->mutex);
}

bool db_unpack(const void *packed, size_t size, const struct otp_buffer *base,
               struct otp_buffer *text)
{
    unsigned long long expected = ZSTD_getFrameContentSize(packed, size);

    if (expected > TEXT_LIMIT) /* as are the values that stand for an error */
        return false;
    make_room(text, expected);

    ZSTD_DCtx *context = ZSTD_createDCtx();
    assert(context);
    size_t length = ZSTD_decompress_usingDict(context, text->data, expected, packed, size,
                                              base ? base->data : NULL, base ? base->length : 0);
    ZSTD_freeDCtx(context);
    set_length(text, ZSTD_isError(length) ? 0 : length);
    return !ZSTD_isError(length);
}
