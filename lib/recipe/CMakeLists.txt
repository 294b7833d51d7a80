target_sources(otp PRIVATE field.c findings.c recipe.c keys.c serial.c unit.c unit_data.c)
target_sources(otp PRIVATE import.c intake.c names.c number.c value.c text_file.c cells.c gg_file.c
                           gg_read.c flash_line.c)
target_sources(otp PRIVATE describe.c gg_write.c)
