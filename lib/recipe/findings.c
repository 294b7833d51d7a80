#include "lib/recipe/findings.h"

#include <stdarg.h>
#include <stdio.h>

#include "lib/base/text.h"

#define MESSAGE_LIMIT 640

static const char *const severities[] = {
    [OTP_ERROR] = "error",
    [OTP_CONSENT] = "consent",
    [OTP_WARNING] = "warning",
    [OTP_NOTE] = "note",
};

void otp_findings_add(json_t *findings, enum otp_severity severity, const char *code, unsigned line,
                      const char *field, const char *format, ...)
{
    otp_autofree char *name = otp_strdup(field);
    char message[MESSAGE_LIMIT];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);
    otp_utf8_repair(message);
    if (name)
        otp_utf8_repair(name);
    json_array_append_new(findings,
                          json_pack("{ss ss so ss? ss}", "severity", severities[severity], "code",
                                    code, "line", line ? json_integer(line) : json_null(), "field",
                                    name, "message", message));
}

bool otp_findings_have(const json_t *findings, enum otp_severity severity)
{
    const json_t *finding;
    size_t i;

    json_array_foreach (findings, i, finding) {
        if (otp_text_equal(otp_json_text(finding, "severity"), severities[severity]))
            return true;
    }
    return false;
}

void otp_findings_tidy(json_t *findings)
{
    json_auto_t *all = json_copy(findings);
    json_auto_t *refused = json_object();
    json_t *finding;
    size_t i;

    json_array_clear(findings);
    for (size_t severity = OTP_ERROR; severity <= OTP_NOTE; severity++) {
        json_array_foreach (all, i, finding) {
            const char *field = otp_json_text(finding, "field");

            if (!otp_text_equal(otp_json_text(finding, "severity"), severities[severity]))
                continue;
            if (field && severity == OTP_ERROR)
                json_object_set(refused, field, json_true());
            if (!field || severity == OTP_ERROR || !json_object_get(refused, field))
                json_array_append(findings, finding);
        }
    }
}
