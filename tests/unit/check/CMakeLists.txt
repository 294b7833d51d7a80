add_unit_test(check)
