# In a firmware build: add_subdirectory(this folder), and link your target with cslearn_encoder.
# On its own, it also builds `encode` for a computer, and ctest compares its packets with the reference.
cmake_minimum_required(VERSION 3.13)
project(cslearn_encoder C)

add_library(cslearn_encoder STATIC cslearn.c cslearn_values.c cslearn_model.c)
target_include_directories(cslearn_encoder PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}")
target_compile_features(cslearn_encoder PUBLIC c_std_99)

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR AND NOT CMAKE_CROSSCOMPILING)
  add_executable(encode encode.c)
  target_link_libraries(encode PRIVATE cslearn_encoder)
  enable_testing()
  add_test(NAME packets WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
           COMMAND sh -c "\"$0\" < vectors.int16 | cmp - vectors.packets" "$<TARGET_FILE:encode>")
endif()
