target_sources(otp PRIVATE link.c)
