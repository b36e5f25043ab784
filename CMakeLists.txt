cmake_minimum_required(VERSION 3.25)
project(rwgate VERSION 0.1.0 LANGUAGES CXX)

option(RWGATE_TESTS "Build the tests and benchmarks" OFF)
set(RWGATE_SANITIZE "" CACHE STRING "Sanitizers, as for -fsanitize=")

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_program(CCACHE ccache)
if(CCACHE)
  set(CMAKE_CXX_COMPILER_LAUNCHER ${CCACHE})
endif()

# x86-64-v2 is what Debian's DPDK needs. Wider vectors are chosen at run time.
add_compile_options(-march=x86-64-v2 -Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion
                    -Wno-missing-field-initializers -Werror)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  add_compile_options(-Wno-restrict)  # It misfires on "text" + std::string (GCC bug 105651).
endif()
if(RWGATE_SANITIZE)
  add_compile_options(-fsanitize=${RWGATE_SANITIZE} -fno-sanitize-recover=all -g1)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${RWGATE_SANITIZE})
endif()
include_directories(${PROJECT_SOURCE_DIR})
add_compile_definitions(RWGATE_VERSION="${PROJECT_VERSION}")

find_package(Threads REQUIRED)
find_package(absl REQUIRED)
find_package(CLI11 REQUIRED)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(spdlog REQUIRED)
find_package(tl-expected REQUIRED)
find_package(yaml-cpp REQUIRED)

add_subdirectory(policy)
add_subdirectory(os)
add_subdirectory(dataplane)
add_subdirectory(rw)
add_subdirectory(config)
add_subdirectory(agent)
add_subdirectory(tools)

if(RWGATE_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
