add_library(rwgate_printing STATIC ctl/human.cc ctl/table.cc)
target_link_libraries(rwgate_printing PUBLIC rwgate_os nlohmann_json::nlohmann_json)

add_executable(rwgatectl ctl/capture.cc ctl/client.cc ctl/main.cc ctl/pcapng.cc ctl/sessions.cc
               ctl/subscriber.cc ctl/top.cc ctl/views.cc)
target_link_libraries(rwgatectl PRIVATE rwgate_printing CLI11::CLI11)

add_library(rwgate_pcap STATIC replay/pcap.cc)
target_link_libraries(rwgate_pcap PRIVATE rwgate_net pcap)

add_executable(rwgate-replay replay/main.cc replay/policy_file.cc replay/replay.cc replay/sides.cc)
target_link_libraries(rwgate-replay PRIVATE rwgate_agent rwgate_pcap rwgate_printing CLI11::CLI11)

add_executable(rwgate-pdpe pdpe/await.cc pdpe/delegation_peer.cc pdpe/gx_keys.cc pdpe/gx_policy.cc
               pdpe/link.cc pdpe/load.cc pdpe/main.cc pdpe/pcrf.cc pdpe/player.cc pdpe/print.cc
               pdpe/reservation_client.cc pdpe/reservation_keys.cc pdpe/rw_server.cc
               pdpe/scenario.cc pdpe/tally.cc)
target_link_libraries(rwgate-pdpe PRIVATE rwgate_config rwgate_diameter_section rwgate_gx rwgate_os
                      rwgate_reservation rwgate_rw CLI11::CLI11 nlohmann_json::nlohmann_json)
