# What is installed, and the .deb that `cpack` makes of it.
set(systemd ${PROJECT_SOURCE_DIR}/systemd)
# The project has no address, so the default is in the reserved domain .invalid.
set(OTP_MAINTAINER "otpstation project <packages@otpstation.invalid>" CACHE STRING
    "Name and address of whoever supplies the .deb")

install(TARGETS otpstationd otpctl)
install(FILES ${systemd}/otpstation.conf DESTINATION /etc/otpstation)
install(FILES ${systemd}/otpstation.service DESTINATION lib/systemd/system)
install(FILES ${systemd}/60-otpstation.rules DESTINATION lib/udev/rules.d)
install(FILES ${systemd}/otpstation.sysusers DESTINATION lib/sysusers.d RENAME otpstation.conf)
install(FILES ${systemd}/otpstation.modules-load DESTINATION lib/modules-load.d
        RENAME otpstation.conf)
install(FILES ${PROJECT_SOURCE_DIR}/db/plant/schema.sql DESTINATION share/otpstation)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/lib/instrument/profiles DESTINATION share/otpstation)
install(FILES ${PROJECT_SOURCE_DIR}/README.md TYPE DOC)
install(FILES ${PROJECT_SOURCE_DIR}/api/openapi.json DESTINATION ${CMAKE_INSTALL_DOCDIR}/api)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/docs ${PROJECT_SOURCE_DIR}/examples TYPE DOC)

# Debian wants man pages and the changelog compressed.
function(install_compressed file destination)
    cmake_path(GET file FILENAME name)
    add_custom_command(OUTPUT ${name}.gz COMMAND gzip -9nc ${file} > ${name}.gz DEPENDS ${file})
    add_custom_target(compress_${name} ALL DEPENDS ${name}.gz)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/${name}.gz DESTINATION ${destination})
endfunction()

file(GLOB pages CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/man/*.[1-8])
foreach(page ${pages})
    string(REGEX MATCH "[1-8]$" section ${page})
    install_compressed(${page} ${CMAKE_INSTALL_MANDIR}/man${section})
endforeach()

string(TIMESTAMP build_date "%a, %d %b %Y 00:00:00 +0000" UTC)
configure_file(debian/changelog.in changelog @ONLY)
install_compressed(${CMAKE_CURRENT_BINARY_DIR}/changelog ${CMAKE_INSTALL_DOCDIR})

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "${OTP_MAINTAINER}")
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
set(CPACK_DEBIAN_PACKAGE_DEPENDS "kmod, systemd, tzdata, udev")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS ca-certificates)
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gpiod, i2c-tools")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA conffiles postinst prerm postrm)
list(TRANSFORM CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/debian/)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
