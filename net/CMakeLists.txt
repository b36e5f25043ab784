add_library(rwgate_net STATIC
  address.cc
  compose.cc
  datagram.cc
  dhcp_message.cc
  text.cc)
target_link_libraries(rwgate_net PUBLIC fmt::fmt)
