add_library(rwgate_session STATIC
  dialogs.cc
  epoch.cc
  format.cc
  persistence.cc
  records.cc
  request_queue.cc
  restart_detector.cc
  restorer.cc
  sessions.cc
  sessions_restore.cc
  terms.cc)
target_link_libraries(rwgate_session PUBLIC rwgate_diameter rwgate_os rwgate_policy rwgate_store
                      absl::btree PRIVATE nlohmann_json::nlohmann_json)
# For the includes that tests/layers_test.cc lists as exceptions.
target_link_libraries(rwgate_session PRIVATE rwgate_rw)
