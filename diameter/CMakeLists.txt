# freeDiameter has no pkg-config file.
find_library(FDCORE fdcore REQUIRED)
find_library(FDPROTO fdproto REQUIRED)

add_library(rwgate_diameter STATIC
  answer.cc
  application.cc
  attributes.cc
  avp.cc
  base_dictionary.cc
  check.cc
  dictionary.cc
  duplicate_cache.cc
  message.cc
  stack/capabilities.cc
  stack/connection.cc
  stack/node.cc
  stack/peer.cc
  stack/redirect.cc
  stack/screen.cc
  stack/setup.cc
  stack/tls.cc
  stack/workarounds.cc
  watchdog.cc)
target_link_libraries(rwgate_diameter PUBLIC rwgate_net absl::flat_hash_map
                      PRIVATE rwgate_os ${FDCORE} ${FDPROTO} gnutls Threads::Threads)
