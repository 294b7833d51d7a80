#include "api/http/encoding.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <zlib.h>
#include <zstd.h>

#include "lib/base/base.h"

/* Nearly all of a record is in the one before it. Lower levels of gzip give up looking too soon. */
#define GZIP_LEVEL  6
#define GZIP_HEADER 16 /* added to the window's bits */
#define GZIP_MEMORY 8

/* Room for the records of several recipes, in about 1 MiB for each export. */
#define ZSTD_LEVEL       1
#define ZSTD_WINDOW_BITS 18

#define CHUNK_SIZE 16384

struct api_encoder {
    ZSTD_CCtx *zstd; /* NULL for gzip */
    z_stream gzip;
};

/* The coding's "q" in a list such as "gzip, zstd;q=0.5", or 0. */
static double weight_of(const char *accepted, const char *coding)
{
    for (const char *item = accepted; item && *item; item += strcspn(item, ",")) {
        item += strspn(item, ", \t");

        size_t length = strcspn(item, ",; \t");
        const char *rest = item + length + strspn(item + length, "; \t");
        if (length == strlen(coding) && strncasecmp(item, coding, length) == 0)
            return strncasecmp(rest, "q=", 2) == 0 ? strtod(rest + 2, NULL) : 1;
    }
    return 0;
}

struct api_encoder *api_encoder_new(const char *accepted)
{
    double zstd = weight_of(accepted, "zstd"), gzip = weight_of(accepted, "gzip");

    if (!(zstd > 0) && !(gzip > 0))
        return NULL;

    struct api_encoder *encoder = otp_alloc(1, sizeof(*encoder));
    if (zstd >= gzip) {
        encoder->zstd = ZSTD_createCCtx();
        assert(encoder->zstd);
        ZSTD_CCtx_setParameter(encoder->zstd, ZSTD_c_compressionLevel, ZSTD_LEVEL);
        ZSTD_CCtx_setParameter(encoder->zstd, ZSTD_c_windowLog, ZSTD_WINDOW_BITS);
        ZSTD_CCtx_setParameter(encoder->zstd, ZSTD_c_checksumFlag, 1);
    } else if (deflateInit2(&encoder->gzip, GZIP_LEVEL, Z_DEFLATED, MAX_WBITS + GZIP_HEADER,
                            GZIP_MEMORY, Z_DEFAULT_STRATEGY) != Z_OK) {
        abort(); /* only memory can run out */
    }
    return encoder;
}

void api_encoder_free(struct api_encoder *encoder)
{
    if (encoder && encoder->zstd)
        ZSTD_freeCCtx(encoder->zstd);
    else if (encoder)
        deflateEnd(&encoder->gzip);
    free(encoder);
}

const char *api_encoder_name(const struct api_encoder *encoder)
{
    return encoder->zstd ? "zstd" : "gzip";
}

static void encode_zstd(ZSTD_CCtx *stream, const struct otp_buffer *plain, bool is_last,
                        struct otp_buffer *packed)
{
    ZSTD_inBuffer input = {plain->data, plain->length, 0};
    char chunk[CHUNK_SIZE];
    size_t left;

    do {
        ZSTD_outBuffer output = {chunk, sizeof(chunk), 0};

        left =
            ZSTD_compressStream2(stream, &output, &input, is_last ? ZSTD_e_end : ZSTD_e_continue);
        assert(!ZSTD_isError(left));
        otp_buffer_add(packed, chunk, output.pos);
    } while (is_last ? left > 0 : input.pos < input.size);
}

static void encode_gzip(z_stream *stream, const struct otp_buffer *plain, bool is_last,
                        struct otp_buffer *packed)
{
    Bytef chunk[CHUNK_SIZE];

    stream->next_in = (Bytef *)plain->data;
    stream->avail_in = (uInt)plain->length;
    do {
        stream->next_out = chunk;
        stream->avail_out = sizeof(chunk);
        deflate(stream, is_last ? Z_FINISH : Z_NO_FLUSH);
        otp_buffer_add(packed, chunk, sizeof(chunk) - stream->avail_out);
    } while (stream->avail_out == 0);
    stream->next_out = NULL;
}

void api_encode(struct api_encoder *encoder, struct otp_buffer *piece, bool is_last)
{
    otp_auto_buffer plain = *piece;

    *piece = (struct otp_buffer){0};
    if (encoder->zstd)
        encode_zstd(encoder->zstd, &plain, is_last, piece);
    else
        encode_gzip(&encoder->gzip, &plain, is_last, piece);
}
