#include "lib/recipe/import/foreign.h"

#include <string.h>

#include "lib/base/text.h"
#include "lib/flow/family.h"

#define HEX         "0123456789abcdefABCDEF"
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

/* Eight or more bytes or words in hex, as xxd, hexdump, i2cdump and a C array have them. */
static bool is_hex_dump(const char *line)
{
    size_t bytes = 0, digits;

    do {
        line += strspn(line, " \t,:");
        line += otp_starts_with(line, "0x") ? 2 : 0;
        digits = strspn(line, HEX);
        bytes += digits / 2;
        line += digits;
    } while (digits >= 2);
    return bytes >= 8;
}

static bool is_smbus_stream(const char *line)
{
    static const char *const commands[] = {"SWW:", "SWB:", "SWC:", "SCW:", "SCL:", "SCB:", NULL};

    return otp_prefix_length(line, commands) > 0;
}

static bool is_c_source(const char *line)
{
    static const char *const starts[] = {"#define", "#include", "static const ", NULL};

    return otp_prefix_length(line, starts) > 0;
}

static bool is_markup(const char *line)
{
    return line[0] == '<';
}

static bool is_log(const char *line)
{
    return otp_starts_with(line, "Sample,DateTime");
}

/* A row of numbers looks like a hex dump, so that comes last. */
static const struct {
    bool (*has_line)(const char *line);
    const char *message;
} kinds[] = {
    {is_s_record, "This is a Motorola S-record file (.srec), an image of memory." USE_EXPORT},
    {is_intel_hex, "This is an Intel HEX file, an image of memory." USE_EXPORT},
    {is_ti_txt, "This is a TI-TXT file, an image of memory." USE_EXPORT},
    {is_smbus_stream, "This is a flash stream for a gauge on SMBus. Use a file of this part."},
    {is_c_source, "This is C source code. TI's macro names can stay as they are." USE_SETTINGS},
    {is_markup, "This is an XML or HTML file. Download or export the .gg.csv itself."},
    {is_log, "This is a BQStudio log of measurements." USE_EXPORT},
    {is_hex_dump, "This is a hex dump, which names no fields." USE_SETTINGS},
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
        count += strstr(text, field->key) != NULL;
    return count >= 2 && !any_line(text, is_c_source);
}

const char *otp_foreign_file(const char *text)
{
    otp_autofree char *head = otp_format("%.*s", HEAD_LENGTH, text);

    if (lists_registers(head))
        return "This is a list of registers, such as an export of TI's BQ796xx GUI. Give the "
               "registers 0x00 to 0x35 as JSON, such as {\"OV_THRESH\": \"0x24\"}.";
    for (size_t i = 0; i < OTP_COUNT(kinds); i++) {
        if (any_line(head, kinds[i].has_line))
            return kinds[i].message;
    }
    return NULL;
}
