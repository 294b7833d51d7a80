target_sources(otp PRIVATE import.c request.c intake.c names.c cells.c flash_read.c)
target_sources(otp PRIVATE gg_file.c gg_read.c gg_table.c gg_write.c)
target_sources(otp PRIVATE field_name.c foreign.c json_file.c)
