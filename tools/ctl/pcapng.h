// The blocks of a pcapng file. Neither libpcap nor DPDK 22.11 can give a packet a comment.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace rwgate::ctl::pcapng {

std::string section();
std::string interface(std::string_view name);
std::string frame(std::uint32_t interface, std::uint64_t microseconds, std::string_view octets,
                  std::uint32_t length, std::string_view comment);

}  // namespace rwgate::ctl::pcapng
