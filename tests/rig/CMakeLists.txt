add_executable(rig_bridge EXCLUDE_FROM_ALL bridge.c)
target_link_libraries(rig_bridge PRIVATE otp)
set_target_properties(rig_bridge PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/test-bin)
