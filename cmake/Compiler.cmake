set(OTP_TESTS AUTO CACHE STRING "Build the tests: ON, OFF, or AUTO for only if cmocka is found")
option(OTP_WERROR "Treat compiler warnings as errors, as CI does" OFF)
option(OTP_FUZZ "Build the fuzzers (needs clang); see tests/fuzz/run.sh" OFF)
set(OTP_SANITIZE "" CACHE STRING "Value of -fsanitize=, such as address,undefined or thread")

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE RelWithDebInfo)
endif()

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/bin)
# Assertions guard irreversible writes, so they stay in every build.
set(CMAKE_C_FLAGS_RELWITHDEBINFO "-O2 -g")
set(CMAKE_C_FLAGS_RELEASE "-O2")

include_directories(${PROJECT_SOURCE_DIR})
add_compile_definitions(_GNU_SOURCE OTP_VERSION="${PROJECT_VERSION}")
add_compile_options(-Wall -Wextra -Wconversion $<$<BOOL:${OTP_WERROR}>:-Werror> -Wshadow -Wformat=2
                    -Wvla -Wstrict-prototypes -Wmissing-prototypes -fstack-protector-strong)
add_link_options(-Wl,-z,relro,-z,now)

if(OTP_SANITIZE)
    add_compile_options(-fsanitize=${OTP_SANITIZE} -fno-sanitize-recover=all
                        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=${OTP_SANITIZE})
endif()
