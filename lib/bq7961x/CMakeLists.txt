target_sources(otp PRIVATE causes.c chain.c family.c monitor.c parts.c protocol.c)
