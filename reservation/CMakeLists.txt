add_library(rwgate_reservation STATIC
  aar.cc
  bundles.cc
  checks.cc
  delegation/codec.cc
  delegation/delegation.cc
  delegation/grants.cc
  delegation/negotiator.cc
  dictionary.cc
  interface.cc
  media.cc
  notices.cc
  reservations.cc
  results.cc
  server.cc
  service.cc
  state.cc)
target_link_libraries(rwgate_reservation PUBLIC rwgate_session PRIVATE rwgate_os)
