function(add_campaign_program name)
    add_executable(${name} dice.c store.c ${ARGN})
    target_link_libraries(${name} PRIVATE otp_daemon)
    target_link_options(${name} PRIVATE LINKER:--wrap=otp_log)
    set_target_properties(${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/test-bin)
endfunction()

add_campaign_program(people
    people/main.c people/floor.c people/operator.c people/office.c people/signs.c people/judge.c)
target_link_options(people PRIVATE LINKER:--wrap=otp_time_now)
add_test(NAME campaign/people COMMAND people 500)
set_tests_properties(campaign/people PROPERTIES LABELS campaign)

add_campaign_program(campaign main.c story.c judge.c bench.c bq769x2.c bq7690x.c bq7961x.c
    calibration.c)
target_link_libraries(campaign PRIVATE test_wired)

function(add_campaign name)
    add_test(NAME campaign/${name} COMMAND campaign ${ARGN})
    set_tests_properties(campaign/${name} PROPERTIES LABELS campaign)
endfunction()

add_campaign(bq769x2/first bq769x2 1000 1)
add_campaign(bq769x2/second bq769x2 1000 1001)
# One board in 200 loses its burn command, so a few hundred would miss 99% by chance.
add_campaign(bq769x2/noise --noise bq769x2 1500)
add_campaign(bq769x2/spi bq769x2_spi 100)
add_campaign(bq769x2/calibration --calibrate bq769x2 100)
add_campaign(bq769x2/spi_calibration --calibrate bq769x2_spi 8)
add_campaign(bq7690x/faults bq7690x 300)
add_campaign(bq7690x/noise --noise bq7690x 200)
add_campaign(bq7961x/faults bq7961x 300)
add_campaign(bq7961x/noise --noise bq7961x 200)

add_executable(wear wear.c dice.c)
target_link_libraries(wear PRIVATE otp)
set_target_properties(wear PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/test-bin)
add_test(NAME campaign/wear/sound COMMAND wear sound 4 300)
add_test(NAME campaign/wear/supply COMMAND wear supply 1 6)
add_test(NAME campaign/wear/bus COMMAND wear bus 1 4)
add_test(NAME campaign/wear/contact COMMAND wear contact 1 6)
set_tests_properties(campaign/wear/sound campaign/wear/supply campaign/wear/bus campaign/wear/contact
                     PROPERTIES LABELS campaign)
