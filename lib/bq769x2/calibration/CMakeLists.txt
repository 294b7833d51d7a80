target_sources(otp PRIVATE arithmetic.c plan.c checks.c chip.c current.c voltages.c temperature.c
                           values.c flow.c)
