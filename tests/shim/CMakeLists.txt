add_executable(otpstationd-held ${PROJECT_SOURCE_DIR}/daemon/main.c hold.c)
target_link_libraries(otpstationd-held PRIVATE otp_daemon)
target_link_options(otpstationd-held PRIVATE -Wl,--wrap=otp_attempt)

# It is loaded ahead of a sanitizer's runtime, so it is built without one.
add_library(disk-shim MODULE disk.c)
target_compile_options(disk-shim PRIVATE -fno-sanitize=all)
target_link_options(disk-shim PRIVATE -fno-sanitize=all)
target_link_libraries(disk-shim PRIVATE ${CMAKE_DL_LIBS})

add_executable(notify-sink notify_sink.c)

set_target_properties(otpstationd-held disk-shim notify-sink PROPERTIES PREFIX ""
                      RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/test-bin
                      LIBRARY_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/test-bin)
