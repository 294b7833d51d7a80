target_sources(otp PRIVATE check.c drift.c readings.c replay.c timing.c)
