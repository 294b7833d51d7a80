# The plant's SQL is built in: each file as plant_NAME, which db/plant/statements.h declares.
file(GLOB statements CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/db/plant/*.sql)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${statements})
set(source "#include \"db/plant/statements.h\"\n")
foreach(statement ${statements})
    cmake_path(GET statement STEM name)
    file(READ ${statement} hex HEX)
    string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
    string(APPEND source "const char plant_${name}[] = \"${escaped}\";\n")
endforeach()
file(CONFIGURE OUTPUT statements.c CONTENT "@source@" @ONLY)

add_library(otp_delivery STATIC
    delivery.c interlock.c mirror.c postgres.c sender.c signed_post.c webhook.c statements.c)
target_link_libraries(otp_delivery PUBLIC otp_config otp_db PRIVATE PkgConfig::CURL PkgConfig::PQ)
