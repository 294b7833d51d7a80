target_sources(otp PRIVATE field.c findings.c recipe.c keys.c serial.c unit.c unit_data.c)
target_sources(otp PRIVATE import.c request.c intake.c own_part.c names.c number.c value.c)
target_sources(otp PRIVATE text_file.c cells.c gg_file.c gg_read.c gg_table.c flash_line.c
                           flash_read.c)
target_sources(otp PRIVATE describe.c gg_write.c)
