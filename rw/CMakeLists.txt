add_library(rwgate_rw STATIC
  application.cc
  credit_control.cc
  decision_decoder.cc
  decision_encoder.cc
  dictionary.cc
  push.cc
  refusals.cc
  request.cc
  terms_codec.cc)
target_link_libraries(rwgate_rw PUBLIC rwgate_pcc PRIVATE rwgate_os)
