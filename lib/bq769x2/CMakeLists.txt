target_sources(otp PRIVATE family.c parts.c causes.c describe.c image.c hazards.c
                           protocol.c mailbox.c chip.c measure.c power.c probe.c sequence.c
                           flow.c inspect.c decide.c burn.c readback.c verify.c slot_check.c
                           variant.c rehearse.c)
target_sources(otp PRIVATE checks.c fixture_checks.c link_checks.c pin_checks.c protections.c rules.c
                           security_checks.c)

add_subdirectory(calibration)
