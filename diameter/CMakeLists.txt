# freeDiameter has no pkg-config file.
find_library(FDCORE fdcore REQUIRED)
find_library(FDPROTO fdproto REQUIRED)

add_library(rwgate_diameter STATIC
  answer.cc
  attributes.cc
  avp.cc
  check.cc
  dictionary.cc
  duplicate_cache.cc
  message.cc
  stack/envelope.cc
  stack/node.cc
  stack/outbox.cc
  stack/screen.cc
  stack/setup.cc
  stack/tls.cc)
target_link_libraries(rwgate_diameter PUBLIC rwgate_net absl::flat_hash_map
                      PRIVATE rwgate_os ${FDCORE} ${FDPROTO} gnutls Threads::Threads)
# For the includes that tests/layers_test.cc lists as exceptions.
target_link_libraries(rwgate_diameter PRIVATE rwgate_rw)
