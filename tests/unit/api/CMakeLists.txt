add_unit_test(text LIBRARIES otp_api)
add_unit_test(access SOURCES ../scratch.c LIBRARIES otp_api)
