# These two programs see only the headers that released.c includes, so a public header that needs
# a private one does not compile.
set(include ${CMAKE_CURRENT_BINARY_DIR}/include)
set_property(DIRECTORY PROPERTY INCLUDE_DIRECTORIES ${include})
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS released.c)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/test-bin)

file(STRINGS released.c headers REGEX "^#include \"")
list(TRANSFORM headers REPLACE "#include \"(.*)\"" "\\1")
foreach(header ${headers})
    get_filename_component(folder ${include}/${header} DIRECTORY)
    file(MAKE_DIRECTORY ${folder})
    file(CREATE_LINK ${PROJECT_SOURCE_DIR}/${header} ${include}/${header} SYMBOLIC)
endforeach()

add_executable(public_released released.c)
target_link_libraries(public_released PRIVATE otp)
add_test(NAME public/released COMMAND public_released)

add_executable(burn_simulated ${PROJECT_SOURCE_DIR}/examples/burn_simulated.c)
target_link_libraries(burn_simulated PRIVATE otp)
add_test(NAME public/example COMMAND burn_simulated)
set_tests_properties(public/example PROPERTIES
    PASS_REGULAR_EXPRESSION
    "^intent: burn 1\nprogrammed: [^\n]+\nchip: [^\n]+ = 82, writes = 1, violations = 0\n$")
