add_library(rwgate_pcc STATIC
  ccr.cc
  client.cc
  leases.cc
  partial_install.cc
  pull.cc
  rule_codec.cc
  rule_reports.cc
  subscriber_reports.cc)
target_link_libraries(rwgate_pcc PUBLIC rwgate_session PRIVATE rwgate_os)
