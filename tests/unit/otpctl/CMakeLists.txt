set(otpctl ${PROJECT_SOURCE_DIR}/tools/otpctl)
add_unit_test(serial_list SOURCES ${otpctl}/serial_list.c ${otpctl}/sheet.c)
