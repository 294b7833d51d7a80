target_sources(otp PRIVATE describe.c)
target_sources(otp PRIVATE board_test.c causes.c checks.c chip.c export.c family.c flow.c parts.c
                           probe.c sequence.c protocol.c slot_check.c)
target_sources(otp PRIVATE rules.c)
