target_sources(otp PRIVATE board.c description.c models.c slot.c store.c wire.c world.c)

add_subdirectory(bq769x2)
add_subdirectory(bq7690x)
add_subdirectory(bq7961x)
