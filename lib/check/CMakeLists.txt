target_sources(otp PRIVATE check.c readings.c replay.c timing.c)
