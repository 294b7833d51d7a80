target_sources(otp PRIVATE field.c findings.c recipe.c keys.c serial.c unit.c unit_data.c)
target_sources(otp PRIVATE describe.c flash_line.c number.c own_part.c text_file.c value.c)
target_sources(otp PRIVATE label.c label_gs1.c label_iso.c label_link.c pattern.c product.c)
target_sources(otp PRIVATE circuit.c member_diff.c quantity.c review.c rule.c sheet.c)

add_subdirectory(import)
