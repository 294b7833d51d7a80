target_sources(otp PRIVATE base.c buffer.c calendar.c error.c log.c text.c)
