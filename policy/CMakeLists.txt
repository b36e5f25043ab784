add_library(rwgate_policy STATIC
  commit.cc
  compile.cc
  filter.cc
  filter_parser.cc
  ledger.cc
  ledger_pools.cc
  membership.cc
  meters.cc
  multicast.cc
  packed_sessions.cc
  plan.cc
  ports.cc
  restore.cc
  rule.cc
  session_table.cc
  treatment.cc)
target_link_libraries(rwgate_policy PUBLIC rwgate_nat rwgate_net absl::btree absl::flat_hash_map
                      absl::inlined_vector fmt::fmt tl::expected)
