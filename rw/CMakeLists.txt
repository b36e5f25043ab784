add_library(rwgate_rw STATIC
  application.cc
  credit_control.cc
  decision_decoder.cc
  decision_encoder.cc
  dictionary.cc
  leases.cc
  partial_install.cc
  pull.cc
  push.cc
  request.cc
  rule_reports.cc
  subscriber_reports.cc
  terms_codec.cc)
target_link_libraries(rwgate_rw PUBLIC rwgate_diameter rwgate_policy rwgate_session
                      PRIVATE rwgate_os)
