add_executable(rwgatectl ctl/client.cc ctl/main.cc ctl/subscriber.cc ctl/table.cc ctl/views.cc)
target_link_libraries(rwgatectl PRIVATE rwgate_os CLI11::CLI11 nlohmann_json::nlohmann_json)

add_executable(rwgate-pdpe pdpe/main.cc pdpe/player.cc pdpe/print.cc pdpe/scenario.cc)
target_link_libraries(rwgate-pdpe PRIVATE rwgate_config rwgate_os rwgate_rw CLI11::CLI11)
