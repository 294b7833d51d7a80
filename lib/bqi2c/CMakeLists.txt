target_sources(otp PRIVATE link.c play.c screen.c)
