add_unit_test(text LIBRARIES otp_api)
add_unit_test(access LIBRARIES otp_api)
