#include "lib/recipe/product.h"

#include <string.h>

#include "lib/base/buffer.h"
#include "lib/base/text.h"
#include "lib/recipe/label_forms.h"

#define LIST_LIMIT 100

#define report(findings, ...)                                                                      \
    otp_findings_add(findings, OTP_ERROR, "bad_product", 0, NULL, __VA_ARGS__)

static json_t *copy_entry(const char *kind, const json_t *entry)
{
    if (!json_is_string(entry))
        return json_deep_copy(entry);

    otp_autofree char *text = otp_scan_trim(json_string_value(entry));
    otp_autofree char *padded = strcmp(kind, "gtin") == 0 ? otp_gtin_pad(text) : NULL;
    return json_string(padded ? padded : text);
}

json_t *otp_product_copy(const json_t *product)
{
    json_t *copy = json_is_object(product) ? json_object() : NULL;
    const char *kind;
    json_t *given;

    json_object_foreach ((json_t *)product, kind, given) {
        if (json_is_null(given))
            continue;
        json_t *list = json_array();
        if (!json_is_array(given))
            json_array_append_new(list, copy_entry(kind, given));
        for (size_t i = 0; i < json_array_size(given); i++)
            json_array_append_new(list, copy_entry(kind, json_array_get(given, i)));
        json_object_set_new(copy, kind, list);
    }
    return copy;
}

static void check_gtin(const char *text, json_t *findings)
{
    size_t length = strlen(text);

    if (strspn(text, OTP_DIGITS ".,Ee+") == length && strpbrk(text, ".,Ee"))
        report(findings,
               "In product, the GTIN \"%.40s\" looks like a number from a spreadsheet, which may "
               "have lost digits. Copy the GTIN from the label.",
               text);
    else if (length != OTP_GTIN_DIGITS || strspn(text, OTP_DIGITS) < length)
        report(findings,
               "In product, the GTIN \"%.40s\" must be 8, 12, 13 or 14 digits, with any zeros in "
               "front. Copy it from the label.",
               text);
    else if (!otp_gtin_at(text))
        report(findings, "In product, the GTIN %s has a wrong check digit. Copy it from the label.",
               text);
}

static void check_part_number(const char *text, json_t *findings)
{
    otp_autofree char *clean = otp_serial_clean(text, NULL);

    if (!clean || strlen(clean) > OTP_PART_NUMBER_LIMIT)
        report(findings,
               "In product, a part_number must have 1 to %d bytes and no control character.",
               OTP_PART_NUMBER_LIMIT);
}

static void check_list(const json_t *product, const char *kind,
                       void (*check)(const char *text, json_t *findings), json_t *findings)
{
    const json_t *list = json_object_get(product, kind);

    if (list && (json_array_size(list) == 0 || json_array_size(list) > LIST_LIMIT)) {
        report(findings, "In product, %s must list 1 to %d values.", kind, LIST_LIMIT);
        return;
    }
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *entry = json_array_get(list, i);
        if (json_is_string(entry))
            check(json_string_value(entry), findings);
        else
            report(findings, "In product, %s must be text in quotes, or a list of texts.%s", kind,
                   json_is_number(entry)
                       ? " A number, as a spreadsheet makes it, loses the zeros in front."
                       : "");
    }
}

void otp_product_check(const struct otp_recipe *recipe, json_t *findings)
{
    const json_t *product = recipe->product;
    size_t known = (size_t)(json_object_get(product, "gtin") != NULL) +
                   (size_t)(json_object_get(product, "part_number") != NULL);

    if (product && (known == 0 || known < json_object_size(product)))
        report(findings, "product must have \"gtin\", \"part_number\" or both, and nothing else.");
    check_list(product, "gtin", check_gtin, findings);
    check_list(product, "part_number", check_part_number, findings);
}

bool otp_recipe_requires_product(const struct otp_recipe *recipe)
{
    return recipe->product != NULL;
}

static bool is_listed(const json_t *list, const char *text)
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        if (otp_text_equal(json_string_value(json_array_get(list, i)), text))
            return true;
    }
    return false;
}

static void name_required(struct otp_buffer *text, const char *name, const json_t *list)
{
    if (list)
        otp_buffer_printf(text, "%sthe %s %s%s", text->length ? ", or " : "", name,
                          json_string_value(json_array_get(list, 0)),
                          json_array_size(list) > 1 ? " or another that it lists" : "");
}

/* The same with no words. */
static char *first_codes(const json_t *gtins, const json_t *numbers)
{
    const char *gtin = json_string_value(json_array_get(gtins, 0));
    const char *number = json_string_value(json_array_get(numbers, 0));
    bool has_more = json_array_size(gtins) > 1 || json_array_size(numbers) > 1;

    return otp_format("%s%s%s%s", gtin ? gtin : "", gtin && number ? " / " : "",
                      number ? number : "", has_more ? " / ..." : "");
}

bool otp_label_check_product(const struct otp_label *label, const struct otp_recipe *recipe,
                             struct otp_error *error)
{
    const json_t *gtins = json_object_get(recipe->product, "gtin");
    const json_t *numbers = json_object_get(recipe->product, "part_number");
    const char *customer = label->part_numbers[0], *supplier = label->part_numbers[1];
    bool compares_gtin = gtins && *label->gtin;
    bool compares_number = numbers && (*customer || *supplier);
    otp_auto_buffer shown = {0};
    otp_auto_buffer required = {0};

    if (compares_gtin && !is_listed(gtins, label->gtin))
        otp_buffer_printf(&shown, "the GTIN %s", label->gtin);
    else if (compares_number && !is_listed(numbers, customer) && !is_listed(numbers, supplier))
        otp_buffer_printf(&shown, "the part number %s%s%s", customer,
                          *customer && *supplier ? " and " : "", supplier);
    else if (compares_gtin || compares_number || !otp_recipe_requires_product(recipe))
        return true;

    otp_autofree char *codes = first_codes(gtins, numbers);
    const char *number = *customer ? customer : supplier;
    const char *shown_code = compares_gtin && !is_listed(gtins, label->gtin) ? label->gtin : number;
    name_required(&required, "GTIN", gtins);
    name_required(&required, "part number", numbers);
    if (!shown.length)
        return otp_fail(error, "wrong_product",
                        "{case:none}{required:%s}The recipe requires {english=%s}, and the scan "
                        "shows none. Scan the label that has both the product and the serial.",
                        codes, required.data);
    return otp_fail(error, "wrong_product",
                    "{shown:%s}{required:%s}The label shows {english=%s}, but the recipe requires "
                    "{english=%s}. Check the board and the job.",
                    shown_code, codes, shown.data, required.data);
}
