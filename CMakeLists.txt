cmake_minimum_required(VERSION 3.22)
project(otpstation VERSION 1.1.0 LANGUAGES C
        DESCRIPTION "Production-line OTP programming for TI battery monitors")

include(GNUInstallDirs)
include(cmake/Compiler.cmake)
include(cmake/Dependencies.cmake)

add_subdirectory(lib)
add_subdirectory(db)
add_subdirectory(api)
add_subdirectory(daemon)
add_subdirectory(tools/otpctl)
add_subdirectory(packaging)
add_subdirectory(tests/rig)

if(OTP_FUZZ)
    add_subdirectory(tests/fuzz)
endif()

if(OTP_TESTS)
    enable_testing()
    add_subdirectory(tests/unit)
    add_subdirectory(tests/shim)
    add_subdirectory(tests/campaign)
    add_subdirectory(tests/bench)
endif()
