target_sources(otp PRIVATE bus.c create.c mailbox.c measure.c memory.c model.c modes.c names.c
                           otp.c protect.c registers.c sent.c spi.c subcommands.c)
