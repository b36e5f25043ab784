add_library(rwgate_workloads STATIC frames.cc workloads.cc)
target_link_libraries(rwgate_workloads PUBLIC rwgate_test_support)

add_executable(rwgate-bench changes.cc console.cc floor.cc large_sessions.cc main.cc packets.cc rig.cc scene.cc
               timers.cc turns.cc usage_watch.cc vpp.cc vpp_script.cc)
target_link_libraries(rwgate-bench PRIVATE rwgate_agent rwgate_pcap rwgate_workloads rte_hash
                      rte_meter)

add_executable(rwgate-generator generator.cc)
target_link_libraries(rwgate-generator PRIVATE rwgate_workloads)

add_executable(rwgate-bare bare.cc)
target_link_libraries(rwgate-bare PRIVATE rwgate_rw ${FDCORE} ${FDPROTO})
