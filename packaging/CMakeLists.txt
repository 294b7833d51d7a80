# What is installed, and the .deb that `cpack` makes of it.
set(systemd ${PROJECT_SOURCE_DIR}/systemd)

install(TARGETS otpstationd otpctl)
install(FILES ${systemd}/otpstation.conf DESTINATION /etc/otpstation)
install(FILES ${systemd}/otpstation.service DESTINATION lib/systemd/system)
install(FILES ${systemd}/60-otpstation.rules DESTINATION lib/udev/rules.d)
install(FILES ${systemd}/otpstation.sysusers DESTINATION lib/sysusers.d RENAME otpstation.conf)
install(FILES ${systemd}/otpstation.modules-load DESTINATION lib/modules-load.d
        RENAME otpstation.conf)
install(FILES ${PROJECT_SOURCE_DIR}/db/plant/schema.sql DESTINATION share/otpstation)
install(FILES ${PROJECT_SOURCE_DIR}/README.md TYPE DOC)
install(FILES ${PROJECT_SOURCE_DIR}/api/openapi.json DESTINATION ${CMAKE_INSTALL_DOCDIR}/api)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs ${PROJECT_SOURCE_DIR}/examples TYPE DOC)

file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/man/*.[1-8])
foreach(page ${pages})
    cmake_path(GET page FILENAME name)
    string(REGEX MATCH "[1-8]$" section ${name})
    add_custom_command(OUTPUT ${name}.gz COMMAND gzip -9nc ${page} > ${name}.gz DEPENDS ${page})
    list(APPEND compressed_pages ${name}.gz)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${name}.gz
            DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section})
endforeach()
add_custom_target(man_pages ALL DEPENDS ${compressed_pages})

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "otpstation <root@localhost>")
set(CPACK_PACKAGE_DESCRIPTION
    "A daemon that burns protection settings into the one-time memory of TI battery
monitors on a production fixture, verifies them after a power cycle, and keeps
a signed record of every board. It takes jobs over HTTP.")
set(CPACK_PROJECT_CONFIG_FILE ${CMAKE_CURRENT_SOURCE_DIR}/CheckTools.cmake)
set(CPACK_STRIP_FILES ON)
set(CPACK_INSTALL_DEFAULT_DIRECTORY_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ
    GROUP_EXECUTE WORLD_READ WORLD_EXECUTE)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION electronics)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "kmod, systemd, udev")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS ca-certificates)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gpiod, i2c-tools")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA conffiles postinst prerm postrm)
list(TRANSFORM CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/debian/)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
