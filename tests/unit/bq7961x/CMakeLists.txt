add_unit_test(protocol)
