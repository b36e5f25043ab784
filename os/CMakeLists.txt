add_library(rwgate_os STATIC capabilities.cc descriptor.cc log.cc numa.cc pci_device.cc
            record_file.cc service_manager.cc signals.cc socket_address.cc unix_socket.cc)
target_link_libraries(rwgate_os PUBLIC rwgate_net PRIVATE cap systemd spdlog::spdlog)
