target_sources(otp PRIVATE canonical.c chain.c reader.c verify.c)
