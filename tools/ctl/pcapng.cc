#include "tools/ctl/pcapng.h"

namespace rwgate::ctl::pcapng {
namespace {

constexpr std::uint32_t kSection = 0x0a0d0d0a;
constexpr std::uint32_t kInterface = 1;
constexpr std::uint32_t kPacket = 6;
constexpr std::uint16_t kComment = 1;
constexpr std::uint16_t kInterfaceName = 2;

// In this machine's byte order, which the section's magic number tells.
std::string fields(auto... numbers) {
  return (std::string(reinterpret_cast<const char*>(&numbers), sizeof numbers) + ...);
}

std::string padded(std::string_view octets) {
  return std::string(octets) + std::string(-octets.size() % 4, '\0');
}

std::string only_option(std::uint16_t code, std::string_view value) {
  return fields(code, static_cast<std::uint16_t>(value.size())) + padded(value) + fields(0U);
}

std::string block(std::uint32_t type, const std::string& body) {
  const auto size = static_cast<std::uint32_t>(body.size() + 12);
  return fields(type, size) + body + fields(size);
}

}  // namespace

std::string section() {
  constexpr std::int64_t kUnknownLength = -1;
  return block(kSection, fields(0x1a2b3c4dU, std::uint16_t{1}, std::uint16_t{0}, kUnknownLength));
}

std::string interface(std::string_view name) {
  constexpr std::uint16_t kEthernet = 1;
  return block(kInterface,
               fields(kEthernet, std::uint16_t{0}, 0U) + only_option(kInterfaceName, name));
}

std::string frame(std::uint32_t interface, std::uint64_t microseconds, std::string_view octets,
                  std::uint32_t length, std::string_view comment) {
  return block(kPacket, fields(interface, static_cast<std::uint32_t>(microseconds >> 32),
                               static_cast<std::uint32_t>(microseconds),
                               static_cast<std::uint32_t>(octets.size()), length) +
                            padded(octets) + only_option(kComment, comment));
}

}  // namespace rwgate::ctl::pcapng
