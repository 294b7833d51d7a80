target_sources(otp PRIVATE field.c)
target_sources(otp PRIVATE findings.c keys.c serial.c unit.c unit_data.c)
