/*
 * What every module uses: start-up, allocation and a few macros.
 *
 * Running out of memory aborts, in Jansson too, so no caller checks for it. The station is built
 * to survive being killed at any moment, and every input has a size limit.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define OTP_COUNT(array)      (sizeof(array) / sizeof((array)[0]))
#define OTP_MUST_CHECK        __attribute__((warn_unused_result))
#define OTP_PRINTF(fmt, args) __attribute__((format(printf, fmt, args)))

/* The struct of `type` that has `*pointer` as its `member`. */
#define OTP_CONTAINER(pointer, type, member)                                                       \
    ((type *)(void *)((char *)(pointer)-offsetof(type, member)))

/* Frees the variable when its scope ends, as Jansson's json_auto_t does. Initialise it. */
#define otp_autofree __attribute__((cleanup(otp_free_pointer)))

/* Readies libsodium and Jansson. Call it once, before any thread starts. */
void otp_init(void);

/* These never return NULL, except for a copy of NULL. The caller frees the result. */
void *otp_alloc(size_t count, size_t size) __attribute__((returns_nonnull)); /* zeroed */
void *otp_realloc(void *memory, size_t count, size_t size) __attribute__((returns_nonnull));
char *otp_strdup(const char *text);
char *otp_format(const char *format, ...) OTP_PRINTF(1, 2) __attribute__((returns_nonnull));

void otp_free_pointer(void *address_of_pointer);
