target_sources(otp PRIVATE clock.c)
