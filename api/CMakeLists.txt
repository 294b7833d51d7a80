# The pages and the API's reference are built in, less the files that only configure tools.
file(GLOB_RECURSE assets CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}
     ../web/*.css ../web/*.html ../web/*.js ../web/*.json ../web/*.svg)
list(FILTER assets EXCLUDE REGEX "/(\\.|node_modules/|package\\.json|[jt]sconfig)|\\.config\\.js$")
list(APPEND assets api/openapi.json)
list(JOIN assets "," asset_list)
list(TRANSFORM assets PREPEND ${PROJECT_SOURCE_DIR}/)

set(embed ${PROJECT_SOURCE_DIR}/cmake/EmbedAssets.cmake)
add_custom_command(OUTPUT asset_table.c
    COMMAND ${CMAKE_COMMAND} -DROOT=${PROJECT_SOURCE_DIR} -DFILES=${asset_list}
            -DOUTPUT=asset_table.c -P ${embed}
    DEPENDS ${assets} ${embed}
    VERBATIM)

add_library(otp_api STATIC
    access.c assets.c csv.c input.c json.c orders.c parts.c period.c problem.c request.c routes.c server.c
    uri.c
    handlers/about.c handlers/admin.c handlers/jobs.c handlers/metrics.c handlers/recipes.c
    handlers/records.c handlers/sim.c handlers/slots.c handlers/status.c handlers/views.c
    handlers/bringup.c handlers/deliveries.c handlers/holds.c handlers/loads.c
    handlers/audit.c handlers/challenges.c handlers/recall.c http/encoding.c
    http/certificate.c http/connections.c http/exchange.c http/listener.c http/message.c
    http/pool.c asset_table.c)
target_link_libraries(otp_api PUBLIC otp_db otp PRIVATE PkgConfig::MHD PkgConfig::GNUTLS
                      PkgConfig::ZLIB PkgConfig::ZSTD)
