foreach(name fill multiply store)
    add_executable(bench_${name} ${name}.c)
    target_link_libraries(bench_${name} PRIVATE otp_db)
    set_target_properties(bench_${name} PROPERTIES
                          RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/test-bin)
endforeach()
target_link_libraries(bench_multiply PRIVATE PkgConfig::SQLITE)
target_compile_definitions(bench_fill PRIVATE SOURCE_DIR="${PROJECT_SOURCE_DIR}")
target_link_options(bench_fill PRIVATE LINKER:--wrap=otp_time_now)
