# freeDiameter has no pkg-config file.
find_library(FDCORE fdcore REQUIRED)
find_library(FDPROTO fdproto REQUIRED)

add_library(rwgate_rw STATIC
  answer.cc
  avp.cc
  check.cc
  decision_codec.cc
  dictionary.cc
  message.cc
  request.cc
  stack/envelope.cc
  stack/node.cc
  stack/outbox.cc
  stack/screen.cc
  stack/setup.cc)
target_link_libraries(rwgate_rw PUBLIC rwgate_policy
                      PRIVATE rwgate_os ${FDCORE} ${FDPROTO} Threads::Threads)
