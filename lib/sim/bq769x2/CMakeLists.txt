target_sources(otp PRIVATE bus.c converter.c create.c firmware.c mailbox.c measure.c memory.c model.c
                           modes.c names.c otp.c predict.c protect.c registers.c sent.c spi.c
                           subcommands.c)
