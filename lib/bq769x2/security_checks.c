/* The keys, the seal and the locks of a recipe (SLUUBY2B 8, 13.8). */
#include "lib/bq769x2/family.h"
#include "lib/bq769x2/hazards.h"
#include "lib/bq769x2/review.h"

/* A key is written like a subcommand, so one that is also a subcommand would be carried out. */
bool bq769x2_is_usable_key(uint16_t word)
{
    static const struct {
        uint16_t first, last;
    } taken[] = {
        {0x0000, 0x00FF}, {0x2800, 0x2818}, {0x2857, 0x2857}, {0x29A3, 0x29A3},
        {0x29BC, 0x29BC}, {0x29E7, 0x29E7}, {0x7C35, 0x7C35}, {0x7C40, 0x7C40},
        {0x9180, 0x93FF}, {0xF081, 0xF081}, {0xF090, 0xF091},
    };

    for (size_t i = 0; i < OTP_COUNT(taken); i++) {
        if (word >= taken[i].first && word <= taken[i].last)
            return false;
    }
    return true;
}

static uint16_t key_at(const struct bq769x2_review *review, unsigned address)
{
    return (uint16_t)bq769x2_image_signed(&review->image, (uint16_t)address);
}

/* Returns whether the pair is TI's. */
static bool check_key_pair(const struct bq769x2_review *review, uint16_t address)
{
    bool is_tis = true;

    for (uint16_t at = address; at < address + BQ769X2_KEY_PAIR_SIZE; at += 2) {
        const struct otp_field *field = otp_part_field_at(review->part, at);
        is_tis = is_tis && (!field || key_at(review, at) == field->preset);
        if (field && !bq769x2_is_usable_key(key_at(review, at)))
            report(review, OTP_ERROR, "unusable_key", at,
                   "The chip may take this word for a subcommand or an address, and stay sealed "
                   "permanently. Choose another; docs/keys.md lists the words to avoid.");
    }
    if (!is_tis && key_at(review, address) == key_at(review, address + 2U))
        report(review, OTP_ERROR, "unusable_key", address,
               "The two words of a key must differ. Choose others.");
    return is_tis;
}

/* TI does not say whether the signature covers the keys (SLUUBY2B 12.4, 13.5.1.1). */
static void check_public_signature(const struct bq769x2_review *review)
{
    const struct otp_field *field = otp_part_field_at(review->part, BQ769X2_CONFIG_RAM_SIGNATURE);

    if (field && (otp_draft_value(review->draft, field) != 0 ||
                  json_object_get(review->draft->recipe->unit_fields, field->key)))
        report(
            review, OTP_WARNING, "signature_is_public", BQ769X2_CONFIG_RAM_SIGNATURE,
            "Every viewer can read this signature in the recipe and its records. It may depend "
            "on the keys, and would then help to guess them. Set it to 0 unless a host uses it.");
}

void bq769x2_check_security(const struct bq769x2_review *review)
{
    unsigned security = byte_at(review, BQ769X2_SECURITY_SETTINGS);
    bool unseal_is_tis = check_key_pair(review, BQ769X2_UNSEAL_KEYS);
    bool full_is_tis = check_key_pair(review, BQ769X2_FULL_ACCESS_KEYS);
    bool has_own_keys = review->draft->derived_keys || !unseal_is_tis || !full_is_tis;
    bool for_good = bq769x2_seals_for_good(&review->image);

    if (!(unseal_is_tis && full_is_tis) &&
        key_at(review, BQ769X2_UNSEAL_KEYS) == key_at(review, BQ769X2_FULL_ACCESS_KEYS))
        report(review, OTP_ERROR, "unusable_key", BQ769X2_FULL_ACCESS_KEYS,
               "The two keys must start with different words. Choose others.");
    if (security & BQ769X2_SECURITY_SEAL && !for_good && !review->draft->derived_keys &&
        (unseal_is_tis || full_is_tis))
        report(review, OTP_CONSENT, "default_keys", BQ769X2_SECURITY_SETTINGS,
               "The chip is sealed, but %s TI's published one, which anyone can use. Set keys of "
               "your own.",
               !full_is_tis     ? "its unseal key is"
               : !unseal_is_tis ? "its full-access key is"
                                : "each of its keys is");
    if (has_own_keys && !for_good)
        check_public_signature(review);
    if (has_own_keys && !(security & BQ769X2_SECURITY_SEAL))
        report(review, OTP_WARNING, "keys_without_seal", BQ769X2_SECURITY_SETTINGS,
               "The recipe has keys of its own, but the chip will start unsealed. Set the SEAL "
               "bit: the SEAL subcommand does not outlast a reset.");
    if (security & BQ769X2_SECURITY_LOCK_CFG)
        report(review, OTP_CONSENT, "lock_cfg", BQ769X2_SECURITY_SETTINGS,
               "LOCK_CFG bars every later change, so a board can never be reworked. It is burnt "
               "in a second stage, once all else has been read back.");
    if (security & BQ769X2_SECURITY_PERM_SEAL)
        report(review, OTP_CONSENT, "perm_seal", BQ769X2_SECURITY_SETTINGS, "%s",
               for_good ? "With SEAL and PERM_SEAL, a board can never be read back or reworked. "
                          "PERM_SEAL is burnt in a second stage, once all else has been read back."
                        : "With PERM_SEAL, a chip that is once sealed stays so until it resets.");
}
