target_sources(otp PRIVATE base.c buffer.c error.c log.c text.c)
