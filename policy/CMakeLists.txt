add_library(rwgate_policy STATIC
  address.cc
  commit.cc
  compile.cc
  filter.cc
  filter_parser.cc
  ledger.cc
  membership.cc
  meters.cc
  multicast.cc
  packed_sessions.cc
  plan.cc
  port_pool.cc
  ports.cc
  restore.cc
  rule.cc
  session_table.cc
  text.cc
  treatment.cc)
target_link_libraries(rwgate_policy PUBLIC absl::btree absl::flat_hash_map absl::inlined_vector
                      fmt::fmt tl::expected)
