# Without dpkg-shlibdeps, CPack would quietly make a package that depends on no library.
find_program(SHLIBDEPS dpkg-shlibdeps)
find_program(FILE_TOOL file)
if(NOT SHLIBDEPS OR NOT FILE_TOOL)
    message(FATAL_ERROR "The .deb needs dpkg-dev and file: run tools/install-packages.sh package")
endif()
