find_package(GTest REQUIRED)

add_library(rwgate_test_support STATIC support/border.cc support/diameter.cc support/frames.cc support/gateway.cc)
target_link_libraries(rwgate_test_support PUBLIC rwgate_dataplane rwgate_dpdk rwgate_rw)

file(GLOB test_sources CONFIGURE_DEPENDS */*_test.cc)
add_executable(rwgate-tests ${test_sources} agent/fixture.cc)
target_link_libraries(rwgate-tests PRIVATE rwgate_agent rwgate_test_support GTest::gmock_main)
target_compile_definitions(rwgate-tests PRIVATE RWGATE_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
# The code under test keeps its optimisation; the tests themselves only need to build quickly.
target_compile_options(rwgate-tests PRIVATE -O0)
add_test(NAME unit COMMAND rwgate-tests)

add_executable(rwgate-bench bench/floor.cc bench/main.cc bench/rig.cc bench/timers.cc bench/workloads.cc)
target_link_libraries(rwgate-bench PRIVATE rwgate_agent rwgate_test_support rte_hash rte_meter)

add_library(uml-registers MODULE e2e/interop/uml_registers.cc)
set_target_properties(uml-registers PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
