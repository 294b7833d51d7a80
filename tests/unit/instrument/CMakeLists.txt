add_unit_test(profile)
add_unit_test(turn THREADED)
