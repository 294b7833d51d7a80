# The product's code that the fuzzers reach, built once with coverage. No parser needs the rest.
get_target_property(sources otp SOURCES)
list(FILTER sources EXCLUDE REGEX "/lib/sim/")
list(APPEND sources
     ../../api/uri.c
     ../../daemon/config/config.c ../../daemon/config/ini_file.c
     ../../daemon/config/sections.c ../../daemon/config/value.c
     ../../daemon/config/value_instrument.c
     ../../tools/otpctl/serial_list.c ../../tools/otpctl/sheet.c)

add_library(fuzzed STATIC ${sources} fuzz.c)
get_target_property(libraries otp LINK_LIBRARIES)
target_link_libraries(fuzzed PUBLIC otp_db ${libraries} PkgConfig::CURL PkgConfig::MHD
                                    PkgConfig::PQ)
target_compile_options(fuzzed PUBLIC -fsanitize=fuzzer-no-link)

# Each folder of seeds has a fuzzer of its name.
file(GLOB names CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/seeds seeds/*)
foreach(name ${names})
    add_executable(fuzz_${name} fuzz_${name}.c)
    target_link_libraries(fuzz_${name} PRIVATE fuzzed)
    target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
endforeach()

# A replay also runs the simulator.
get_target_property(sources otp SOURCES)
list(FILTER sources INCLUDE REGEX "/lib/sim/")
target_sources(fuzz_check_report PRIVATE ${sources})
