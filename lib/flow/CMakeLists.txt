target_sources(otp PRIVATE attempt.c cause.c families.c option.c run.c sequence.c trace.c)
