add_unit_test(sequence)
