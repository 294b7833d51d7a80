target_sources(otp PRIVATE bus.c direct.c measure.c memory.c model.c modes.c subcommands.c)
