find_package(PkgConfig REQUIRED)
pkg_check_modules(DPDK REQUIRED libdpdk)
pkg_check_modules(HYPERSCAN REQUIRED IMPORTED_TARGET libhs)
pkg_check_modules(NETLINK REQUIRED IMPORTED_TARGET libmnl libnftnl)

# DPDK's own flags would lower -march and force a header into every file, so take only the paths.
add_library(rwgate_dpdk INTERFACE)
target_include_directories(rwgate_dpdk SYSTEM INTERFACE ${DPDK_INCLUDE_DIRS})
target_link_libraries(rwgate_dpdk INTERFACE rte_eal rte_ethdev rte_fib rte_hash rte_mbuf
                      rte_mempool rte_net_bond rte_rcu rte_ring rte_timer)

add_library(rwgate_dataplane STATIC
  access/dhcp_watch.cc
  access/joins.cc
  access/lines.cc
  access/stages.cc
  action.cc
  classifier/classifier.cc
  classifier/lookup.cc
  classifier/match.cc
  classifier/node_store.cc
  classifier/rank_tree.cc
  dataplane.cc
  departure.cc
  explain.cc
  firewall/client_hello.cc
  firewall/client_stream.cc
  firewall/connection.cc
  firewall/connections.cc
  firewall/host_patterns.cc
  firewall/media.cc
  firewall/request_reader.cc
  firewall/stages.cc
  firewall/static_rules.cc
  firewall/tcp_tracker.cc
  grace.cc
  io/af_xdp_device.cc
  io/af_xdp_queues.cc
  io/bond_device.cc
  io/buffer_pool.cc
  io/dpdk_device.cc
  io/driver_quirks.cc
  io/eal.cc
  io/ethdev.cc
  io/ethdev_queue.cc
  io/kernel_device.cc
  io/memory_plan.cc
  io/offload.cc
  io/pci_drivers.cc
  io/port.cc
  io/port_monitor.cc
  io/port_trial.cc
  io/ports.cc
  io/queue_group.cc
  io/xdp_descriptors.cc
  linux/guard.cc
  linux/host_path.cc
  linux/kernel_interface.cc
  linux/links.cc
  linux/netlink.cc
  linux/nft_batch.cc
  linux/route_messages.cc
  linux/route_mirror.cc
  linux/twin.cc
  linux/watcher.cc
  mailbox.cc
  napt/binding.cc
  napt/translate.cc
  offline.cc
  packet/early_fragments.cc
  packet/fragments.cc
  packet/link_control.cc
  packet/link_header.cc
  pipeline.cc
  port_settings.cc
  port_status.cc
  region.cc
  routing/fib.cc
  routing/neighbour_table.cc
  routing/router.cc
  routing/stages.cc
  rule_table.cc
  slow_path.cc
  trace.cc
  unmatched_flows.cc
  worker.cc)
target_link_libraries(rwgate_dataplane PUBLIC rwgate_os rwgate_policy absl::flat_hash_map
                      PRIVATE rwgate_dpdk PkgConfig::HYPERSCAN PkgConfig::NETLINK Threads::Threads)
# For the callback by which VFIO asks for a device back.
set_source_files_properties(io/ethdev.cc PROPERTIES COMPILE_DEFINITIONS ALLOW_EXPERIMENTAL_API)
# In a large unit the compiler inlines less, and a packet takes a fifth longer.
set_source_files_properties(classifier/lookup.cc departure.cc pipeline.cc rule_table.cc worker.cc
                            PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
