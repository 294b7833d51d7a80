add_unit_test(protocol SOURCES ../i2c_script.c)
add_unit_test(checks SOURCES ../line.c)
add_unit_test(flow SOURCES ../line.c)

add_unit_test(export SOURCES ../line.c ../scratch.c LIBRARIES ${CMAKE_DL_LIBS})
target_compile_definitions(test_bq7690x_export PRIVATE C_COMPILER="${CMAKE_C_COMPILER}")
