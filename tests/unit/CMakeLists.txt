# add_unit_test(NAME [THREADED] [SOURCES more.c ...] [LIBRARIES target ...])
# builds test_NAME.c of the calling folder. THREADED tests also run under ThreadSanitizer.
function(add_unit_test name)
    cmake_parse_arguments(ARG "THREADED" "" "SOURCES;LIBRARIES" ${ARGN})
    get_filename_component(area ${CMAKE_CURRENT_SOURCE_DIR} NAME)
    set(target test_${area}_${name})

    add_executable(${target} test_${name}.c ${ARG_SOURCES})
    target_link_libraries(${target} PRIVATE ${ARG_LIBRARIES} test_support)
    set_target_properties(${target} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/test-bin)
    add_test(NAME ${area}/${name} COMMAND ${target})
    if(ARG_THREADED)
        set_tests_properties(${area}/${name} PROPERTIES LABELS threaded)
        add_dependencies(threaded_tests ${target})
    endif()
endfunction()

add_library(test_support STATIC i2c_script.c line.c scratch.c)
target_link_libraries(test_support PUBLIC otp PkgConfig::CMOCKA)
target_compile_definitions(test_support PUBLIC SOURCE_DIR="${PROJECT_SOURCE_DIR}")

add_library(test_orders STATIC orders.c)
target_link_libraries(test_orders PUBLIC otp_daemon)

add_library(test_wired STATIC wired.c)
target_link_libraries(test_wired PUBLIC otp_daemon)

add_custom_target(threaded_tests)

file(GLOB areas CONFIGURE_DEPENDS */CMakeLists.txt)
foreach(list_file ${areas})
    get_filename_component(area ${list_file} DIRECTORY)
    add_subdirectory(${area})
endforeach()
