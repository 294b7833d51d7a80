#include "lib/recipe/import/foreign.h"

#include <string.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"
#include "lib/recipe/number.h"

#define HEX         "0123456789abcdefABCDEF"
#define NAME_BYTES  "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_"
#define HEAD_LENGTH 8192 /* bytes, in which a file shows its kind */

#define USE_EXPORT   " Export the settings from BQStudio as a .gg.csv."
#define USE_SETTINGS " Give the values as JSON, such as {\"NAME\": \"0x8C\"}."

static bool is_s_record(const char *line)
{
    return line[0] == 'S' && strspn(line + 1, HEX) >= strlen("9030000FC");
}

static bool is_intel_hex(const char *line)
{
    return line[0] == ':' && strspn(line + 1, HEX) >= strlen("00000001FF");
}

static bool is_ti_txt(const char *line)
{
    return line[0] == '@' && strspn(line + 1, HEX) >= 4;
}

/* Eight bytes in hex, as xxd, hexdump, i2cdump and a C array have; or three groups and no more. */
static bool is_hex_dump(const char *line)
{
    size_t bytes = 0, groups = 0, digits;

    do {
        line += strspn(line, " \t,:");
        line += otp_starts_with(line, "0x") ? 2 : 0;
        digits = strspn(line, HEX);
        bytes += digits / 2;
        groups += digits >= 2;
        line += digits;
    } while (digits >= 2);
    return bytes >= 8 || (groups >= 3 && strcspn(line, "\r\n") == 0);
}

static bool is_smbus_stream(const char *line)
{
    static const char *const commands[] = {"SWW:", "SWB:", "SWC:", "SCW:", "SCL:", "SCB:", NULL};

    return otp_prefix_length(line, commands) > 0;
}

/* A declaration, or a call such as SetRegister(CUVThreshold, 0x31, 1). */
static bool is_source_code(const char *line)
{
    static const char *const starts[] = {"#define", "#include", "static ", "const ", "pub ",
                                         "void ",   "import ",  "def ",    NULL};
    size_t name = strspn(line, NAME_BYTES ".->");

    return otp_prefix_length(line, starts) > 0 ||
           (name > 0 && line[name] == '(' && memchr(line, ')', strcspn(line, "\r\n")));
}

/* One name and one number, as in YAML, an INI file or a table of two columns. */
static bool is_named_value(const char *line)
{
    static const char *const ends[] = {" ", ",", ";", NULL};
    otp_autofree char *code = otp_format("%.*s", (int)strcspn(line, "\r\n#/"), line);
    otp_autofree char *text = otp_trimmed(code, ends);
    size_t name = strspn(text, NAME_BYTES " :\"");
    const char *mark = text[name] && strchr("=,;\t", text[name]) ? text + name : strrchr(text, ':');
    struct otp_literal literal;

    return mark && mark > text && mark <= text + name && otp_literal_parse(mark + 1, &literal);
}

static bool is_markup(const char *line)
{
    return line[0] == '<';
}

static bool is_log(const char *line)
{
    return otp_starts_with(line, "Sample,DateTime");
}

/* A row of numbers looks like a hex dump, so that comes late. */
static const struct {
    bool (*has_line)(const char *line);
    const char *message;
} kinds[] = {
    {is_s_record, "This is a Motorola S-record file (.srec), an image of memory." USE_EXPORT},
    {is_intel_hex, "This is an Intel HEX file, an image of memory." USE_EXPORT},
    {is_ti_txt, "This is a TI-TXT file, an image of memory." USE_EXPORT},
    {is_smbus_stream, "This is a flash stream for a gauge on SMBus. Use a file of this part."},
    {is_source_code, "This is source code. TI's macro names can stay as they are." USE_SETTINGS},
    {is_markup, "This is an XML or HTML file. Download or export the .gg.csv itself."},
    {is_log, "This is a BQStudio log of measurements." USE_EXPORT},
    {is_hex_dump, "This is a hex dump, which names no fields." USE_SETTINGS},
    {is_named_value, "This is a list of names and values. The names can stay." USE_SETTINGS},
};

static bool any_line(const char *text, bool (*is_of_kind)(const char *line))
{
    for (; *text; text += strcspn(text, "\r\n")) {
        text += strspn(text, " \t\r\n");
        if (is_of_kind(text))
            return true;
    }
    return false;
}

/* TI does not describe that GUI's files, so any list of the registers counts as one. */
static bool lists_registers(const char *text)
{
    size_t count = 0;

    otp_part_each_field (field, otp_part_find("bq79616"))
        count += strcasestr(text, field->key) != NULL;
    return count >= 2 && !any_line(text, is_source_code);
}

const char *otp_foreign_file(const char *text)
{
    otp_autofree char *head = otp_format("%.*s", HEAD_LENGTH, text);

    if (strstr(head, "\"otpstation-bundle-"))
        return "This is a bundle from another station. Take it with \"otpctl recipe receive\".";
    if (lists_registers(head))
        return "This is a list of registers, such as an export of TI's BQ796xx GUI. Give the "
               "registers 0x00 to 0x35 as JSON, such as {\"OV_THRESH\": \"0x24\"}.";
    for (size_t i = 0; i < OTP_COUNT(kinds); i++) {
        if (any_line(head, kinds[i].has_line))
            return kinds[i].message;
    }
    return NULL;
}
