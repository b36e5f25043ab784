# rwgate-pdpe reads this section too, and needs nothing else of the daemon.
add_library(rwgate_diameter_section STATIC config/diameter_section.cc)
target_link_libraries(rwgate_diameter_section PUBLIC rwgate_config rwgate_diameter
                      PRIVATE rwgate_rw)

add_library(rwgate_agent STATIC
  config/access_sections.cc
  config/configuration.cc
  config/dataplane_sections.cc
  config/firewall_section.cc
  config/napt_section.cc
  config/policy_sections.cc
  config/reload.cc
  config/reservation_section.cc
  control/attachment_reader.cc
  control/commands.cc
  control/control_socket.cc
  control/packet_commands.cc
  control/pool_commands.cc
  control/session_commands.cc
  daemon.cc
  host/host_check.cc
  host/hugepage_check.cc
  host/interface_check.cc
  host/nic_claims.cc
  host/pci_check.cc
  host/port_check.cc
  host/privileges.cc
  metrics/metrics.cc
  metrics/metrics_server.cc
  open_store.cc)
target_link_libraries(rwgate_agent
                      PUBLIC rwgate_config rwgate_dataplane rwgate_diameter_section rwgate_os
                      rwgate_reservation rwgate_rw rwgate_session rwgate_store absl::btree absl::flat_hash_map
                      PRIVATE microhttpd nlohmann_json::nlohmann_json)

add_executable(rwgated main.cc)
target_link_libraries(rwgated PRIVATE rwgate_agent CLI11::CLI11)
if(NOT RWGATE_SANITIZE)
  # freeDiameter's threads free what others allocate. With glibc's malloc, PIRs are a fifth slower.
  target_link_libraries(rwgated PRIVATE jemalloc)
endif()
