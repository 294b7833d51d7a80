target_sources(otp PRIVATE describe.c)
target_sources(otp PRIVATE board.c causes.c chain.c checks.c decide.c family.c flow.c measure.c monitor.c
                           parts.c probe.c protocol.c slot_check.c)
target_sources(otp PRIVATE rules.c)
