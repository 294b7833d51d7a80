add_unit_test(chip SOURCES ../sim_bench/bench.c)
