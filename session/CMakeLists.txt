add_library(rwgate_session STATIC
  agent.cc
  class_index.cc
  dialogs.cc
  direct_requests.cc
  epoch.cc
  flow_codec.cc
  format.cc
  migration.cc
  persistence.cc
  records.cc
  request_queue.cc
  restart_detector.cc
  restorer.cc
  route.cc
  saved_values.cc
  sessions.cc
  sessions_restore.cc
  store_clock.cc
  terms.cc)
target_link_libraries(rwgate_session PUBLIC rwgate_diameter rwgate_os rwgate_policy rwgate_store
                      absl::btree PRIVATE nlohmann_json::nlohmann_json)
