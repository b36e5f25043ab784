add_library(rwgate_config STATIC decision.cc document.cc field.cc quantities.cc text_file.cc)
target_link_libraries(rwgate_config PUBLIC rwgate_policy PRIVATE yaml-cpp)
