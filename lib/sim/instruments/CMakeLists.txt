target_sources(otp PRIVATE description.c meters.c scpi.c server.c session.c set.c sources.c stream.c)
