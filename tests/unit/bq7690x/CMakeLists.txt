add_unit_test(protocol)
add_unit_test(checks)
add_unit_test(flow)
add_unit_test(fixture)

add_unit_test(export LIBRARIES ${CMAKE_DL_LIBS})
target_compile_definitions(test_bq7690x_export PRIVATE C_COMPILER="${CMAKE_C_COMPILER}")
