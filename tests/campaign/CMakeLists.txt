add_executable(campaign main.c story.c judge.c bench.c dice.c bq769x2.c bq7690x.c bq7961x.c)
target_link_libraries(campaign PRIVATE otp_daemon)
target_link_options(campaign PRIVATE LINKER:--wrap=otp_log)
set_target_properties(campaign PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/test-bin)

function(add_campaign name)
    add_test(NAME campaign/${name} COMMAND campaign ${ARGN})
    set_tests_properties(campaign/${name} PROPERTIES LABELS campaign)
endfunction()

add_campaign(bq769x2/first bq769x2 1000 1)
add_campaign(bq769x2/second bq769x2 1000 1001)
# One board in 200 loses its burn command, so a few hundred would miss 99% by chance.
add_campaign(bq769x2/noise --noise bq769x2 1500)
add_campaign(bq7690x/faults bq7690x 300)
add_campaign(bq7690x/noise --noise bq7690x 200)
add_campaign(bq7961x/faults bq7961x 300)
add_campaign(bq7961x/noise --noise bq7961x 200)
