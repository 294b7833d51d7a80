add_unit_test(text LIBRARIES otp_api)
