add_library(sim_script STATIC script.c script_bench.c ../sim_bench/bench.c)
target_link_libraries(sim_script PUBLIC otp PkgConfig::CMOCKA)
target_compile_options(sim_script PUBLIC -Wno-missing-field-initializers) # a contrast's description

add_unit_test(analog LIBRARIES sim_script)
add_unit_test(bq769x2 LIBRARIES sim_script)
add_unit_test(bq769x2_names LIBRARIES sim_script)
add_unit_test(fixture LIBRARIES sim_script)
add_unit_test(instruments LIBRARIES sim_script)
add_unit_test(server THREADED LIBRARIES sim_script)
add_unit_test(setup LIBRARIES sim_script)
add_unit_test(spi LIBRARIES sim_script)
add_unit_test(world LIBRARIES sim_script)
add_unit_test(threads THREADED LIBRARIES sim_script)
