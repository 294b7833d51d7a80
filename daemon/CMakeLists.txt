add_library(otp_config STATIC config.c config_sections.c config_value.c hardware.c ini_file.c)
target_link_libraries(otp_config PUBLIC otp PRIVATE PkgConfig::CURL PkgConfig::INIH PkgConfig::PQ)
