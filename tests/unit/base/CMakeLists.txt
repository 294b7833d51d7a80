add_unit_test(base)
add_unit_test(calendar)
