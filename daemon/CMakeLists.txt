add_library(otp_config STATIC config.c config_sections.c config_value.c hardware.c ini_file.c)
target_link_libraries(otp_config PUBLIC otp PRIVATE PkgConfig::CURL PkgConfig::INIH PkgConfig::PQ)

add_subdirectory(delivery)

add_library(otp_daemon STATIC attempt.c bringup.c loads.c offline.c options.c rack.c requests.c serve.c
                              station.c submit.c supervise.c view.c watch.c worker.c)
target_link_libraries(otp_daemon PUBLIC otp_api otp_config otp_delivery)

add_executable(otpstationd main.c)
target_link_libraries(otpstationd PRIVATE otp_daemon)
