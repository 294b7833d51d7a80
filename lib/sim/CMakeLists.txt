add_subdirectory(bq7690x)
add_subdirectory(bq7961x)
