#include "dataplane/io/xdp_descriptors.h"

#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>
#include <vector>

namespace rwgate::dataplane {
namespace {

// A socket lives on while one of its rings is mapped.
void unmap_rings_of(const std::string& socket) {
  std::vector<std::pair<char*, char*>> rings;
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    void* start = nullptr;
    void* end = nullptr;
    if (line.ends_with(socket) && std::sscanf(line.c_str(), "%p-%p", &start, &end) == 2) {
      rings.emplace_back(static_cast<char*>(start), static_cast<char*>(end));
    }
  }
  for (const auto& [start, end] : rings) {
    munmap(start, end - start);
  }
}

bool is_xdp_socket(int descriptor) {
  int family = 0;
  socklen_t size = sizeof family;
  return getsockopt(descriptor, SOL_SOCKET, SO_DOMAIN, &family, &size) == 0 && family == AF_XDP;
}

}  // namespace

XdpDescriptors::XdpDescriptors() : earlier_(list()) {}

XdpDescriptors::~XdpDescriptors() {
  for (const auto& [descriptor, name] : list()) {
    if (!own_.contains({descriptor, name})) {
      continue;
    }
    if (is_xdp_socket(descriptor)) {
      unmap_rings_of(name);
    }
    close(descriptor);
  }
}

void XdpDescriptors::adopt_new() {
  own_ = list();
  std::erase_if(own_, [&](const auto& descriptor) { return earlier_.contains(descriptor); });
}

XdpDescriptors::Descriptors XdpDescriptors::list() {
  Descriptors all;
  std::error_code none;
  for (const auto& entry : std::filesystem::directory_iterator("/proc/self/fd", none)) {
    const int descriptor = std::atoi(entry.path().filename().c_str());
    const std::string name = std::filesystem::read_symlink(entry.path(), none);
    if (is_xdp_socket(descriptor) || name.starts_with("anon_inode:bpf") ||
        name == "anon_inode:btf") {
      all.emplace(descriptor, name);
    }
  }
  return all;
}

}  // namespace rwgate::dataplane
