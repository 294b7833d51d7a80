# Everything that needs neither HTTP nor SQL. Each folder adds its own sources.
add_library(otp STATIC)
target_link_libraries(otp PUBLIC PkgConfig::JANSSON PkgConfig::SODIUM PkgConfig::SYSTEMD
                                 Threads::Threads m)

add_subdirectory(base)
add_subdirectory(hw)
add_subdirectory(instrument)
add_subdirectory(recipe)
add_subdirectory(flow)
add_subdirectory(check)
add_subdirectory(record)
add_subdirectory(keys)
add_subdirectory(sim)

add_subdirectory(bqlink)
add_subdirectory(bq769x2)
add_subdirectory(bq7690x)
add_subdirectory(bq7961x)
