# Builds the library `family` and the example program `solve_instance`.
# On Debian and Ubuntu: apt-get install cmake g++ libeigen3-dev libsdp-dev
cmake_minimum_required(VERSION 3.16)
project(sostools_family CXX)

if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(Eigen3 REQUIRED NO_MODULE)
find_path(CSDP_INCLUDE_DIR csdp/declarations.h)
find_library(CSDP_LIBRARY sdp)
if(NOT CSDP_INCLUDE_DIR OR NOT CSDP_LIBRARY)
  message(FATAL_ERROR "CSDP was not found: install libsdp-dev")
endif()

add_library(family family.cpp relaxation.cpp lmi.cpp family_data.cpp)
target_compile_features(family PUBLIC cxx_std_17)
target_include_directories(family PUBLIC "${CMAKE_CURRENT_SOURCE_DIR}" PRIVATE "${CSDP_INCLUDE_DIR}")
target_link_libraries(family PRIVATE Eigen3::Eigen "${CSDP_LIBRARY}")

add_executable(solve_instance solve_instance.cpp)
target_link_libraries(solve_instance PRIVATE family)
