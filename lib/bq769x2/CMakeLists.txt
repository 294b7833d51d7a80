target_sources(otp PRIVATE family.c parts.c causes.c image.c hazards.c checks.c protections.c
                           protocol.c mailbox.c chip.c measure.c power.c probe.c sequence.c
                           flow.c inspect.c decide.c burn.c readback.c verify.c slot_check.c
                           variant.c link_checks.c rehearse.c pin_checks.c rules.c)

add_subdirectory(calibration)
