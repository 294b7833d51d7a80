target_sources(otp PRIVATE frames.c model.c otp.c power.c registers.c)
