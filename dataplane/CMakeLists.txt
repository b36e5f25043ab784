find_package(PkgConfig REQUIRED)
pkg_check_modules(DPDK REQUIRED libdpdk)

# DPDK's own flags would lower -march and force a header into every file, so take only the paths.
add_library(rwgate_dpdk INTERFACE)
target_include_directories(rwgate_dpdk SYSTEM INTERFACE ${DPDK_INCLUDE_DIRS})
target_link_libraries(rwgate_dpdk INTERFACE rte_eal rte_ethdev rte_mbuf rte_mempool rte_rcu
                      rte_ring)

add_library(rwgate_dataplane STATIC
  action.cc
  classifier/classifier.cc
  classifier/lookup.cc
  classifier/match.cc
  classifier/node_store.cc
  dataplane.cc
  grace.cc
  io/buffer_pool.cc
  io/eal.cc
  io/ethdev_port.cc
  io/kernel_port.cc
  io/offload.cc
  mailbox.cc
  napt/icmp_error.cc
  napt/latch.cc
  napt/neighbours.cc
  napt/rewrite.cc
  napt/translate.cc
  packet/compose.cc
  packet/datagram.cc
  packet/early_fragments.cc
  packet/fragments.cc
  packet/link_control.cc
  pipeline.cc
  region.cc
  rule_table.cc
  strangers.cc
  unusual.cc
  worker.cc)
target_link_libraries(rwgate_dataplane PUBLIC rwgate_os rwgate_policy
                      PRIVATE rwgate_dpdk absl::flat_hash_map Threads::Threads)
