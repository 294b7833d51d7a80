target_sources(otp PRIVATE cause.c families.c)
