add_unit_test(tables)
add_unit_test(shared_bus)
add_unit_test(key_words)
