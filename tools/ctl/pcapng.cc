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
  constexpr std::uint32_t kEndOfOptions = 0;
  return fields(code, static_cast<std::uint16_t>(value.size())) + padded(value) +
         fields(kEndOfOptions);
}

std::string block(std::uint32_t type, const std::string& body) {
  constexpr std::size_t kFraming = 3 * sizeof(std::uint32_t);
  const auto size = static_cast<std::uint32_t>(body.size() + kFraming);
  return fields(type, size) + body + fields(size);
}

}  // namespace

std::string section() {
  constexpr std::uint32_t kByteOrderMagic = 0x1a2b3c4d;
  constexpr std::uint16_t kMajorVersion = 1;
  constexpr std::uint16_t kMinorVersion = 0;
  constexpr std::int64_t kUnknownLength = -1;
  return block(kSection, fields(kByteOrderMagic, kMajorVersion, kMinorVersion, kUnknownLength));
}

std::string interface(std::string_view name) {
  constexpr std::uint16_t kEthernet = 1;
  constexpr std::uint16_t kReserved = 0;
  constexpr std::uint32_t kNoSnapLength = 0;
  return block(kInterface,
               fields(kEthernet, kReserved, kNoSnapLength) + only_option(kInterfaceName, name));
}

std::string frame(std::uint32_t interface, std::uint64_t microseconds, std::string_view octets,
                  std::uint32_t length, std::string_view comment) {
  return block(kPacket, fields(interface, static_cast<std::uint32_t>(microseconds >> 32),
                               static_cast<std::uint32_t>(microseconds),
                               static_cast<std::uint32_t>(octets.size()), length) +
                            padded(octets) + only_option(kComment, comment));
}

}  // namespace rwgate::ctl::pcapng
