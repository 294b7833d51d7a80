add_library(recipe_imports STATIC imports.c)
target_link_libraries(recipe_imports PUBLIC otp PkgConfig::CMOCKA)
target_compile_definitions(recipe_imports PRIVATE SOURCE_DIR="${PROJECT_SOURCE_DIR}")

foreach(name cases describe flash gg_forms import label notation own_part pattern product rules)
    add_unit_test(${name} LIBRARIES recipe_imports)
endforeach()
add_unit_test(member_diff LIBRARIES recipe_imports)
add_unit_test(sheet LIBRARIES recipe_imports)

# A locale for the test alone. Without the package "locales" there is none, and that case skips.
target_compile_definitions(test_recipe_gg_forms PRIVATE LOCALE_DIR="${CMAKE_CURRENT_BINARY_DIR}")
if(NOT EXISTS ${CMAKE_CURRENT_BINARY_DIR}/tr_TR/LC_NUMERIC)
    execute_process(COMMAND localedef -i tr_TR -f ISO-8859-9 ${CMAKE_CURRENT_BINARY_DIR}/tr_TR
                    OUTPUT_QUIET ERROR_QUIET)
endif()
