target_sources(otp PRIVATE attempt.c bus.c cause.c cells.c families.c lines.c option.c run.c sequence.c
                           trace.c)

target_sources(otp PRIVATE calibration.c stimulus.c)
