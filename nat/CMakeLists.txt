add_library(rwgate_nat STATIC
  icmp_error.cc
  latch.cc
  neighbours.cc
  port_pool.cc
  rewrite.cc)
target_link_libraries(rwgate_nat PUBLIC rwgate_net absl::flat_hash_map)
