add_library(sim_bq7961x_host STATIC host.c ../sim_bench/bench.c)
target_link_libraries(sim_bq7961x_host PUBLIC otp PkgConfig::CMOCKA)

add_unit_test(wire LIBRARIES sim_bq7961x_host)
add_unit_test(burn LIBRARIES sim_bq7961x_host)
