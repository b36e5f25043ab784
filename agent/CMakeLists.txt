add_library(rwgate_agent STATIC
  access_sections.cc
  agent.cc
  attachment.cc
  commands.cc
  configuration.cc
  control_socket.cc
  daemon.cc
  dataplane_sections.cc
  dialogs.cc
  duplicate_cache.cc
  firewall_section.cc
  host_check.cc
  leases.cc
  metrics.cc
  metrics_server.cc
  napt_section.cc
  packet_commands.cc
  partial_install.cc
  policy_sections.cc
  privileges.cc
  pull.cc
  push.cc
  records.cc
  reload.cc
  request_queue.cc
  restart_detector.cc
  session_commands.cc
  sessions.cc
  sessions_restore.cc
  state/epoch.cc
  state/format.cc
  state/persistence.cc
  state/restorer.cc
  subscriber_reports.cc)
target_link_libraries(rwgate_agent
                      PUBLIC rwgate_config rwgate_dataplane rwgate_os rwgate_rw rwgate_store
                      absl::btree absl::flat_hash_map
                      PRIVATE microhttpd nlohmann_json::nlohmann_json)

add_executable(rwgated main.cc)
target_link_libraries(rwgated PRIVATE rwgate_agent CLI11::CLI11)
if(NOT RWGATE_SANITIZE)
  # freeDiameter's threads free what others allocate. With glibc's malloc, PIRs are a fifth slower.
  target_link_libraries(rwgated PRIVATE jemalloc)
endif()
