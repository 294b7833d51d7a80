/* ISO/IEC 15434: "[)>" RS, then envelopes of FORMAT GS FIELD GS FIELD RS, then EOT. */
#include <ctype.h>
#include <string.h>

#include "lib/base/text.h"
#include "lib/recipe/label_forms.h"

#define FORMAT_LENGTH 3 /* two digits and GS */

/* Each field starts with a data identifier of ANSI MH10.8.2: up to three digits and a letter. */
static bool read_identified_fields(char *text, json_t *fields, struct otp_error *error)
{
    static const char *const wanted[] = {"S", "25S", "P", "1P"};

    while (text) {
        const char *field = strsep(&text, GS);
        size_t digits = strspn(field, OTP_DIGITS);
        if (!*field)
            continue;
        if (digits > 3 || !isupper((uint8_t)field[digits]))
            return otp_bad_label(error,
                                 "{case:iso_identifier}A field of the ISO 15434 label starts with "
                                 "no data identifier, such as S or 1P. Check the label, Caps Lock, "
                                 "and that no field holds the station's label_separator.");

        otp_autofree char *name = otp_format("%.*s", (int)digits + 1, field);
        const char *value = field + digits + 1;
        if (*value && otp_name_index(wanted, OTP_COUNT(wanted), name) >= 0 &&
            !otp_label_add_field(fields, name, value, error))
            return false;
    }
    return true;
}

static bool read_envelope(char *text, json_t *fields, struct otp_error *error)
{
    if (otp_starts_with(text, "05" GS))
        return otp_gs1_read(text + FORMAT_LENGTH, true, fields, error);
    if (otp_starts_with(text, "06" GS))
        return read_identified_fields(text + FORMAT_LENGTH, fields, error);
    if (otp_starts_with(text, "05") || otp_starts_with(text, "06") || !isdigit((uint8_t)*text))
        return otp_bad_label(error, "{case:iso_separators}The ISO 15434 label came with its "
                                    "separators lost or changed. " OTP_SEND_GS);
    return otp_bad_label(error, "{case:iso_format}The ISO 15434 label has a format other than 05 "
                                "and 06, which the station does not read.");
}

static bool read_envelopes(char *text, json_t *fields, struct otp_error *error)
{
    do {
        char *envelope = strsep(&text, RS);
        if (!read_envelope(envelope, fields, error))
            return false;
        if (!text)
            return otp_bad_label(error,
                                 "{case:iso_cut}The ISO 15434 label stops before its closing RS, "
                                 "so its last field may be cut short. Scan it again.");
    } while (*text);
    return true;
}

/* Without RS, the format of a second envelope joins the field before it: SPK1 RS 06 GS. */
static bool may_end_in_format(const char *text, const char *serial)
{
    size_t length = serial ? strlen(serial) : 0;

    if (length <= 2 ||
        (strcmp(serial + length - 2, "05") != 0 && strcmp(serial + length - 2, "06") != 0))
        return false;

    otp_autofree char *field = otp_format("%s" GS, serial);
    return strstr(text, field) != NULL;
}

bool otp_iso_read(const char *text, json_t *fields, struct otp_error *error)
{
    static const char *const serials[] = {"S", "25S", "21"};
    otp_autofree char *copy = otp_strdup(text + strlen(OTP_ISO_HEADER));
    char *end = strchrnul(copy, *EOT);

    if (*end && end[1])
        return otp_bad_label(error, "{case:iso_more}The scan goes on after the end of its ISO "
                                    "15434 label. Scan one label at a time.");
    *end = '\0';
    if (*copy == *RS)
        return read_envelopes(copy + 1, fields, error);
    if (strstr(copy, RS))
        return otp_bad_label(
            error,
            "{case:iso_header}The ISO 15434 label has no RS after its header. Check the label.");
    if (*copy == *GS) /* the scanner sends RS as it sends GS */
        return read_envelope(copy + 1, fields, error);

    if (!read_envelope(copy, fields, error))
        return false;
    for (size_t i = 0; i < OTP_COUNT(serials); i++) {
        if (may_end_in_format(text, otp_json_text(fields, serials[i])))
            return otp_bad_label(error,
                                 "{case:iso_digits}The serial's last two digits may start another "
                                 "part of the ISO 15434 label, because the separator RS was lost. "
                                 "Set the scanner to send RS, or to send it as it sends GS.");
    }
    return true;
}
