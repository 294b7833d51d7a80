# The migrations are built in, in the order of their names.
file(GLOB migrations CONFIGURE_DEPENDS migrations/*.sql)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${migrations})
set(entries "")
foreach(migration ${migrations})
    file(READ ${migration} hex HEX)
    string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${hex}")
    string(APPEND entries "\"${escaped}\",\n")
endforeach()
file(CONFIGURE OUTPUT migrations.inc CONTENT "@entries@" @ONLY)

add_library(otp_db STATIC
    attempts.c audit.c backup.c boards.c challenges.c charts.c check.c db.c drift.c history.c holds.c id_jumps.c jobs.c keys.c monitor.c
    orders.c outbox.c outbox_admin.c plans.c recall.c recipe_cache.c recipes.c record_store.c
    records.c report.c request_keys.c search.c serials.c slots.c spread.c standing.c standing_order.c stats.c status.c
    tally.c tokens.c
    bundles.c key_files.c
    audit_chain.c record_values.c runs.c value_index.c value_search.c
    engine/checkpointer.c engine/files.c engine/packing.c engine/readers.c engine/schema.c
    engine/snapshot.c engine/sql.c engine/wal.c engine/writer.c)
target_include_directories(otp_db PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(otp_db PUBLIC otp PRIVATE PkgConfig::SQLITE PkgConfig::ZSTD)
