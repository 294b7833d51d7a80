foreach(name admission loads station)
    add_unit_test(${name} THREADED SOURCES bench.c LIBRARIES test_orders)
    target_link_options(test_daemon_${name} PRIVATE -Wl,--wrap=otp_attempt)
endforeach()
