add_executable(otpctl
    args.c files.c help.c main.c output.c
    commands/version.c
)
target_link_libraries(otpctl PRIVATE otp PkgConfig::CURL)
install(TARGETS otpctl)
