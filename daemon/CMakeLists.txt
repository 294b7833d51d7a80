add_library(otp_config STATIC
    config/config.c config/ini_file.c config/sections.c config/value.c config/value_instrument.c
    backend/instruments.c backend/hardware.c
    backend/plug.c)
target_link_libraries(otp_config PUBLIC otp PRIVATE otp_db PkgConfig::CURL PkgConfig::PQ)

add_subdirectory(delivery)

add_library(otp_daemon STATIC
    check.c master_key.c offline.c options.c serve.c supervise.c backend/demo_bench.c backend/rack.c
    station/attempt.c station/bringup.c station/load_requests.c station/loads.c station/requests.c
    station/slot.c station/station.c station/submit.c station/view.c station/watch.c
    station/worker.c
    station/admission/challenge.c station/admission/interlock.c station/admission/job.c station/admission/panel.c
    station/admission/plan.c station/admission/scan.c station/admission/slot.c)
target_link_libraries(otp_daemon PUBLIC otp_api otp_config otp_delivery)

add_executable(otpstationd main.c)
target_link_libraries(otpstationd PRIVATE otp_daemon)
