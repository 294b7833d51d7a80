#include "lib/recipe/label.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/recipe/label_forms.h"

#define PREFIX_LENGTH 3 /* "]", the symbology's letter and a modifier */
#define ECI_LENGTH    7 /* a backslash and six digits */

/*
 * The modifiers of each AIM prefix (ISO/IEC 15424) whose data is whole and of a known form. `eci`
 * repeats those after which a backslash changes the character set.
 */
static const struct symbology {
    char letter;
    const char *plain, *gs1, *eci;
} symbologies[] = {
    {'A', "013457", "", ""},        /* Code 39 */
    {'C', "0", "1", ""},            /* Code 128 */
    {'F', "0246", "", ""},          /* Codabar */
    {'G', "0", "", ""},             /* Code 93 */
    {'H', "013", "", ""},           /* Code 11 */
    {'I', "013", "", ""},           /* Interleaved 2 of 5 */
    {'J', "03", "14", "34"},        /* DotCode */
    {'K', "0", "1", ""},            /* Code 16K */
    {'L', "012", "3", "1"},         /* PDF417 */
    {'M', "01", "", ""},            /* MSI */
    {'Q', "012", "34", "24"},       /* QR Code */
    {'R', "013", "", ""},           /* 2 of 5, with two start bars */
    {'S', "0", "", ""},             /* 2 of 5, with three */
    {'U', "0123", "", "23"},        /* MaxiCode */
    {'X', "0", "", ""},             /* any other */
    {'d', "0147A", "258B", "45AB"}, /* Data Matrix */
    {'e', "", "0", ""},             /* GS1 DataBar */
    {'h', "01", "", "1"},           /* Han Xin */
    {'z', "03", "14", "34"},        /* Aztec */
};

static bool is_prefix(const char *text)
{
    return text[0] == ']' && isalpha((uint8_t)text[1]) && isalnum((uint8_t)text[2]);
}

static bool is_eci(const char *text)
{
    return text[0] == '\\' && strspn(text + 1, OTP_DIGITS) >= ECI_LENGTH - 1;
}

/* EAN, UPC and ITF-14. */
static bool is_product_barcode(const char *text)
{
    const char *data = text + PREFIX_LENGTH;

    return text[1] == 'E' || (text[1] == 'I' && otp_gtin_at(data) && !data[OTP_GTIN_DIGITS]);
}

static bool skip_eci(const char **text, struct otp_error *error)
{
    if (otp_starts_with(*text, "\\000003") || otp_starts_with(*text, "\\000026"))
        *text += ECI_LENGTH; /* Latin-1 and UTF-8 */
    return !strchr(*text, '\\') ||
           otp_bad_label(error, "{case:eci}The scan has an ECI code, which changes the character "
                                "set, or a backslash. Set the scanner to send no ECI codes.");
}

static bool skip_prefix(const char **text, bool *is_gs1, struct otp_error *error)
{
    const char *prefix = *text;

    if (!is_prefix(prefix))
        return true;
    if (is_product_barcode(prefix))
        return otp_bad_label(error,
                             "{case:product_only}This barcode (EAN, UPC or ITF-14) names a product "
                             "and has no serial. Scan the label that has the board's serial.");
    *text += PREFIX_LENGTH;
    for (const struct symbology *row = symbologies; row < symbologies + OTP_COUNT(symbologies);
         row++) {
        *is_gs1 = strchr(row->gs1, prefix[2]) != NULL;
        if (row->letter == prefix[1] && (*is_gs1 || strchr(row->plain, prefix[2])))
            return !strchr(row->eci, prefix[2]) || skip_eci(text, error);
    }
    return otp_bad_label(error,
                         "{case:prefix}The station does not read barcodes with the prefix "
                         "{prefix=%.3s}. Scan the label that has the board's serial.",
                         prefix);
}

bool otp_label_add_field(json_t *fields, const char *name, const char *value,
                         struct otp_error *error)
{
    const char *earlier = otp_json_text(fields, name);

    if (earlier && strcmp(earlier, value) != 0)
        return otp_bad_label(error,
                             "{case:field_twice}The label has the field {field=%s} twice, with "
                             "different values. Scan the label of one board.",
                             name);
    json_object_set_new(fields, name, json_string(value));
    return true;
}

/* True for "|" or "<GS>", and false for "-" or "GS", which ordinary serials hold. */
static bool is_distinct(const char *separator)
{
    size_t length = strlen(separator);

    return otp_gs1_span(separator) < length || (length >= 3 && ispunct((uint8_t)separator[0]));
}

static bool restore_separators(const char *text, const char *separator, struct otp_buffer *restored,
                               struct otp_error *error)
{
    const char *found = separator && *separator ? strstr(text, separator) : NULL;

    if (found && (!is_distinct(separator) || (strstr(text, GS) && !strstr(separator, GS))))
        return otp_bad_label(error,
                             "{case:separator_unclear}The scan holds \"{text=%s}\", which may be "
                             "data or the station's label_separator. Choose a separator that no "
                             "label holds, such as {GS}, in the scanner and in the station.",
                             separator);
    for (; found; found = strstr(text, separator)) {
        otp_buffer_printf(restored, "%.*s" GS, (int)(found - text), text);
        text = found + strlen(separator);
    }
    otp_buffer_printf(restored, "%s", text);
    return true;
}

static bool holds_prefix(const char *text)
{
    while (*text && !is_prefix(text))
        text++;
    return *text != '\0';
}

static bool read_plain(const char *text, json_t *fields, struct otp_error *error)
{
    if (strstr(text, GS))
        return otp_bad_label(
            error,
            "{case:separator}The scan holds a separator (GS, or the station's label_separator), "
            "but is neither GS1 nor ISO 15434 data. Scan a label that has the serial alone.");
    if (strstr(text, OTP_ISO_HEADER) || holds_prefix(text) || is_eci(text))
        return otp_bad_label(
            error,
            "{case:header}The scan holds a barcode's header or prefix where the serial should be. "
            "Scan one label at a time, and set the scanner to add nothing but the AIM prefix.");
    return otp_label_add_field(fields, "S", text, error);
}

static bool read_fields(const char *data, bool is_gs1, const char *separator, json_t *fields,
                        struct otp_error *error)
{
    otp_auto_buffer restored = {0};
    bool is_iso = otp_starts_with(data, OTP_ISO_HEADER);

    /* These two forms have no GS, so nothing in them stands for one. */
    if (otp_gs1_is_bracketed(data))
        return otp_gs1_read_bracketed(data, fields, error);
    if (!is_iso && !is_gs1 && strstr(data, "://") && !otp_gs1_recognise(data))
        return otp_link_read(data, fields, error);

    if (!restore_separators(data, separator, &restored, error))
        return false;
    const char *text = restored.data;
    if (strpbrk(text, "\t\r\n"))
        return otp_bad_label(error,
                             "{case:two_fields}One scan held two fields, with a Tab or a line end "
                             "between them. Scan a label that has the serial alone, or set the "
                             "scanner to send the label's text unchanged.");
    if (is_iso)
        return otp_iso_read(text, fields, error);
    if (is_gs1 || otp_gs1_recognise(text))
        return otp_gs1_read(text, strstr(text, GS) != NULL, fields, error);
    return read_plain(text, fields, error);
}

static bool take_serial(json_t *fields, struct otp_label *label, struct otp_error *error)
{
    const char *gs1 = otp_json_text(fields, "21");
    struct otp_error reason;

    if (gs1 && !json_object_get(fields, "01"))
        return otp_bad_label(error, "{case:no_gtin}The label has a GS1 serial (21) but no GTIN "
                                    "(01). Scan the barcode that has both.");
    if (gs1 && !otp_label_add_field(fields, "S", gs1, error))
        return false;

    const char *text = otp_json_text(fields, json_object_get(fields, "S") ? "S" : "25S");
    if (!text)
        return otp_bad_label(error, "{case:no_serial}The label has no serial (the field 21, S or "
                                    "25S). Scan the label that has the board's serial.");
    if (strcasestr(text, "<GS>") || strcasestr(text, "{GS}") || strcasestr(text, "[GS]"))
        return otp_bad_label(error,
                             "{case:separator_text}The scanner sends GS as a text that the station "
                             "does not have as label_separator. Set both to the same text.");

    otp_autofree char *serial = otp_serial_clean(text, &reason);
    if (!serial)
        return otp_bad_label(error, "{case:serial}{limit:%d}The label's {english=%s}",
                             OTP_SERIAL_LIMIT, reason.message);
    snprintf(label->serial, sizeof(label->serial), "%s", serial);
    return true;
}

static bool take_product(json_t *fields, struct otp_label *label, struct otp_error *error)
{
    static const struct {
        const char *iso, *gs1;
    } names[] = {{"P", "241"}, {"1P", "240"}};
    const char *gtin = otp_json_text(fields, "01");

    snprintf(label->gtin, sizeof(label->gtin), "%s", gtin ? gtin : "");
    for (size_t i = 0; i < OTP_COUNT(names); i++) {
        const char *gs1 = otp_json_text(fields, names[i].gs1);
        if (gs1 && !otp_label_add_field(fields, names[i].iso, gs1, error))
            return false;

        const char *text = otp_json_text(fields, names[i].iso);
        otp_autofree char *number = otp_scan_trim(text ? text : "");
        if (strlen(number) > OTP_PART_NUMBER_LIMIT)
            return otp_bad_label(error,
                                 "{case:long_part_number}The label's part number has {length=%zu} "
                                 "bytes, and may have {limit=%d}.",
                                 strlen(number), OTP_PART_NUMBER_LIMIT);
        snprintf(label->part_numbers[i], sizeof(label->part_numbers[i]), "%s", number);
    }
    return true;
}

bool otp_label_parse(const char *scan, const char *separator, struct otp_label *label,
                     struct otp_error *error)
{
    size_t length = strlen(scan);

    *label = (struct otp_label){0};
    if (length > OTP_SCAN_LIMIT)
        return otp_bad_label(
            error, "{case:long_scan}The scan has {length=%zu} bytes, and may have {limit=%d}.",
            length, OTP_SCAN_LIMIT);
    if (!otp_utf8_valid(scan, length))
        return otp_bad_label(error,
                             "{case:encoding}The scan is not UTF-8. Check the scanner's settings.");

    otp_autofree char *trimmed = otp_scan_trim(scan);
    const char *rest = trimmed;
    bool is_gs1 = false;
    if (!skip_prefix(&rest, &is_gs1, error))
        return false;

    otp_autofree char *data = otp_scan_trim(rest);
    json_auto_t *fields = json_object();
    struct otp_label found = {0};
    if (!read_fields(data, is_gs1, separator, fields, error) ||
        !take_serial(fields, &found, error) || !take_product(fields, &found, error))
        return false;
    *label = found;
    return true;
}
