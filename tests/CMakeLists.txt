find_package(GTest REQUIRED)

add_library(rwgate_test_support STATIC support/border.cc support/diameter.cc support/frames.cc support/gateway.cc)
target_link_libraries(rwgate_test_support PUBLIC rwgate_dataplane rwgate_dpdk rwgate_reservation rwgate_rw)

file(GLOB_RECURSE test_sources CONFIGURE_DEPENDS *_test.cc)
add_executable(rwgate-tests ${test_sources} support/agent_fixture.cc support/life.cc
               gx/pcrf.cc reservation/client.cc)
target_link_libraries(rwgate-tests PRIVATE rwgate_agent rwgate_test_support GTest::gmock_main sqlite3)
target_compile_definitions(rwgate-tests PRIVATE RWGATE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
# The code under test keeps its optimisation; the tests themselves only need to build quickly.
target_compile_options(rwgate-tests PRIVATE -O0)
target_precompile_headers(rwgate-tests PRIVATE <absl/container/btree_map.h> <absl/container/btree_set.h>
                          <absl/container/flat_hash_map.h> <absl/container/inlined_vector.h>
                          <filesystem> <fmt/format.h> <gmock/gmock.h> <random> <tl/expected.hpp>)

# Several shards for each core, since a few tests take most of the time.
set(shards 8)
math(EXPR last_shard "${shards} - 1")
foreach(shard RANGE ${last_shard})
  add_test(NAME unit-${shard} COMMAND rwgate-tests --gtest_brief=1)
  set_tests_properties(unit-${shard} PROPERTIES
                       ENVIRONMENT "GTEST_TOTAL_SHARDS=${shards};GTEST_SHARD_INDEX=${shard}")
endforeach()

add_subdirectory(bench)

add_library(uml-registers MODULE e2e/interop/uml_registers.cc)
set_target_properties(uml-registers PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})

foreach(preloaded slow_adoption stepped_clock)
  add_library(${preloaded} MODULE e2e/${preloaded}.cc)
  set_target_properties(${preloaded} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
  target_compile_options(${preloaded} PRIVATE -fno-sanitize=all)
endforeach()

add_executable(rwgate-test-node diameter/test_node.cc)
target_link_libraries(rwgate-test-node PRIVATE rwgate_diameter_section)

# Every build compiles the fuzz targets, but only that of scripts/fuzz can link them.
add_library(rwgate_fuzz_targets OBJECT fuzz/configuration.cc fuzz/control.cc fuzz/dhcp.cc
            fuzz/diameter.cc fuzz/filters.cc fuzz/frames.cc fuzz/inspection.cc fuzz/layers.cc
            fuzz/main.cc fuzz/stage.cc)
target_link_libraries(rwgate_fuzz_targets PUBLIC rwgate_agent rwgate_test_support)
if(CMAKE_CXX_FLAGS MATCHES fuzzer-no-link)
  # Only the product's coverage is to guide the fuzzer.
  target_compile_options(rwgate_fuzz_targets PRIVATE -fno-sanitize=fuzzer-no-link)
  add_executable(rwgate-fuzz)
  target_link_libraries(rwgate-fuzz PRIVATE rwgate_fuzz_targets -fsanitize=fuzzer)
else()
  target_compile_options(rwgate_fuzz_targets PRIVATE -O0)
endif()

if(RWGATE_SANITIZE STREQUAL thread)  # For scripts/race.
  add_executable(rwgate-race dataplane/concurrency_test.cc support/border.cc support/frames.cc
                 support/gateway.cc)
  target_link_libraries(rwgate-race PRIVATE rwgate_dataplane rwgate_dpdk GTest::gtest_main)
endif()
