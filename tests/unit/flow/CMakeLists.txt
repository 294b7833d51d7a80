add_unit_test(tables)
add_unit_test(shared_bus)
