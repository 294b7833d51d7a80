#include "lib/recipe/circuit.h"

#include <math.h>

#include "lib/base/text.h"
#include "lib/recipe/number.h"

#define ZERO_CELSIUS 273.15
#define ROOM_KELVIN  (ZERO_CELSIUS + 25)

static bool read_number(const json_t *texts, const char *name, double min, double max,
                        double *number, struct otp_error *error)
{
    const char *text = otp_json_text(texts, name);

    *number = 0;
    if (!text || (otp_decimal_parse(text, number) && *number >= min && *number <= max))
        return true;
    return otp_fail(error, "bad_request", "%s must be a number from %s to %s, with no unit.", name,
                    otp_decimal(min).text, otp_decimal(max).text);
}

bool otp_circuit_read(const json_t *texts, struct otp_circuit *circuit, struct otp_error *error)
{
    if (!read_number(texts, "sense_mohm", 0.005, 1000, &circuit->sense_mohm, error) ||
        !read_number(texts, "thermistor_ohms", 500, 1e6, &circuit->thermistor_ohms, error) ||
        !read_number(texts, "thermistor_beta", 2000, 6000, &circuit->thermistor_beta, error) ||
        !read_number(texts, "pullup_ohms", 500, 1e6, &circuit->pullup_ohms, error))
        return false;
    return (circuit->thermistor_ohms > 0) == (circuit->thermistor_beta > 0) ||
           otp_fail(error, "bad_request",
                    "thermistor_ohms and thermistor_beta go together. Give both, or neither.");
}

/* Steinhart and Hart's equation for the 103AT, whose B alone would be 3 K off at -20 °C. */
double otp_thermistor_celsius(const struct otp_circuit *circuit, double ohms)
{
    double per_kelvin =
        circuit->thermistor_ohms > 0
            ? 1 / ROOM_KELVIN + log(ohms / circuit->thermistor_ohms) / circuit->thermistor_beta
            : 8.8807e-4 + 2.5143e-4 * log(ohms) + 1.9228e-7 * pow(log(ohms), 3);

    return per_kelvin > 0 ? 1 / per_kelvin - ZERO_CELSIUS : NAN;
}

double otp_divider_ohms(double pullup_ohms, double share)
{
    return pullup_ohms * share / (1 - share);
}
