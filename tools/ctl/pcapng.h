// Writes pcapng. Neither libpcap nor DPDK 22.11 can give a packet a comment.
#pragma once

#include <cstdint>
#include <cstdio>
#include <string>
#include <string_view>

namespace rwgate::ctl {

// Throws std::system_error.
class Pcapng {
 public:
  explicit Pcapng(std::FILE* file);

  void add_interface(std::string_view name);
  void add_frame(std::uint32_t interface, std::uint64_t microseconds, std::string_view octets,
                 std::uint32_t length, std::string_view comment);
  void flush();

 private:
  void write_block(std::uint32_t type, const std::string& body);

  std::FILE* file_;
};

}  // namespace rwgate::ctl
