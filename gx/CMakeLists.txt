add_library(rwgate_gx STATIC
  application.cc
  ccr.cc
  dictionary.cc
  monitors.cc
  naming.cc
  provision.cc
  schedule.cc
  scheduler.cc
  states.cc
  triggers.cc
  usage_reporter.cc)
target_link_libraries(rwgate_gx PUBLIC rwgate_pcc PRIVATE rwgate_os)
