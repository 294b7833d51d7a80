target_sources(otp PRIVATE field.c)
