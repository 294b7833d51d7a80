add_unit_test(tables)
