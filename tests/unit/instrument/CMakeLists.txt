add_unit_test(profile)
