target_sources(otp PRIVATE link.c play.c validate.c slot_check.c)
