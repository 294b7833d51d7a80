# The profiles are built in, under the names of their files.
file(GLOB profiles CONFIGURE_DEPENDS profiles/*.json)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${profiles})
set(entries "")
foreach(profile ${profiles})
    cmake_path(GET profile STEM name)
    file(READ ${profile} hex HEX)
    string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
    string(APPEND entries "{\"${name}\", \"${escaped}\"},\n")
endforeach()
file(CONFIGURE OUTPUT profiles.c @ONLY CONTENT [[
#include "lib/instrument/profile.h"

const struct otp_profile_file otp_profile_files[] = {
@entries@{0}};
]])

target_sources(otp PRIVATE bench.c client.c instrument.c profile.c reply.c turn.c use.c
               ${CMAKE_CURRENT_BINARY_DIR}/profiles.c)
