target_sources(otp PRIVATE adapter.c board.c description.c microcontroller.c models.c setup.c slot.c
               spi.c store.c supply.c wire.c world.c)

add_subdirectory(bq769x2)
add_subdirectory(bq7690x)
add_subdirectory(bq7961x)
add_subdirectory(instruments)
