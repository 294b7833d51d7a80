target_sources(otp PRIVATE family.c parts.c)
target_sources(otp PRIVATE causes.c hazards.c image.c protocol.c chip.c measure.c power.c probe.c
                           flow.c inspect.c decide.c burn.c readback.c verify.c)
