target_sources(otp PRIVATE attempt.c cause.c families.c run.c trace.c)
