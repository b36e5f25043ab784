add_library(rwgate_agent STATIC
  agent.cc
  commands.cc
  configuration.cc
  control_socket.cc
  daemon.cc)
target_link_libraries(rwgate_agent
                      PUBLIC rwgate_config rwgate_dataplane rwgate_os rwgate_rw
                      PRIVATE nlohmann_json::nlohmann_json)

add_executable(rwgated main.cc)
target_link_libraries(rwgated PRIVATE rwgate_agent CLI11::CLI11)
