target_sources(otp PRIVATE family.c parts.c protocol.c)
