add_executable(otpctl
    args.c client.c files.c help.c main.c output.c progress.c recipe_request.c remote.c
    recipe_output.c serial_list.c sheet.c sink.c target.c
    commands/admin.c
    commands/challenges.c
    commands/deliveries.c
    commands/groups.c
    commands/holds.c
    commands/jobs.c
    commands/peers.c
    commands/quality.c
    commands/recipe_check.c
    commands/recipes.c
    commands/records.c
    commands/records_verify.c
    commands/report.c
    commands/sim.c
    commands/slot_bringup.c
    commands/slot_check.c
    commands/slots.c
    commands/station.c
    commands/version.c
)
target_link_libraries(otpctl PRIVATE otp PkgConfig::CURL)
install(TARGETS otpctl)
