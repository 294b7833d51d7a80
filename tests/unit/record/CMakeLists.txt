add_unit_test(canonical)
