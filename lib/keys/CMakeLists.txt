target_sources(otp PRIVATE bundle.c master.c)
