add_library(otp_config STATIC
    config/config.c config/ini_file.c config/sections.c config/value.c backend/hardware.c
    backend/plug.c)
target_link_libraries(otp_config PUBLIC otp PRIVATE otp_db PkgConfig::CURL PkgConfig::PQ)

add_subdirectory(delivery)

add_library(otp_daemon STATIC
    check.c offline.c options.c serve.c supervise.c backend/rack.c
    station/admission.c station/attempt.c station/bringup.c station/loads.c station/requests.c
    station/slot.c station/station.c station/submit.c station/view.c station/watch.c
    station/worker.c)
target_link_libraries(otp_daemon PUBLIC otp_api otp_config otp_delivery)

add_executable(otpstationd main.c)
target_link_libraries(otpstationd PRIVATE otp_daemon)
