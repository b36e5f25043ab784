# freeDiameter has no pkg-config file.
find_library(FDCORE fdcore REQUIRED)
find_library(FDPROTO fdproto REQUIRED)

add_library(rwgate_rw STATIC
  answer.cc
  attributes.cc
  avp.cc
  binding_codec.cc
  check.cc
  credit_control.cc
  decision_decoder.cc
  decision_encoder.cc
  dictionary.cc
  message.cc
  request.cc
  stack/envelope.cc
  stack/node.cc
  stack/outbox.cc
  stack/screen.cc
  stack/setup.cc
  stack/tls.cc
  terms.cc)
target_link_libraries(rwgate_rw PUBLIC rwgate_policy
                      PRIVATE rwgate_os ${FDCORE} ${FDPROTO} gnutls Threads::Threads)
