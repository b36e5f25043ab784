#include "tools/ctl/pcapng.h"

#include "os/descriptor.h"

namespace rwgate::ctl {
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

}  // namespace

Pcapng::Pcapng(std::FILE* file) : file_(file) {
  constexpr std::int64_t kUnknownLength = -1;
  write_block(kSection, fields(0x1a2b3c4dU, std::uint16_t{1}, std::uint16_t{0}, kUnknownLength));
}

void Pcapng::add_interface(std::string_view name) {
  constexpr std::uint16_t kEthernet = 1;
  write_block(kInterface,
              fields(kEthernet, std::uint16_t{0}, 0U) + only_option(kInterfaceName, name));
}

void Pcapng::add_frame(std::uint32_t interface, std::uint64_t microseconds, std::string_view octets,
                       std::uint32_t length, std::string_view comment) {
  write_block(kPacket, fields(interface, static_cast<std::uint32_t>(microseconds >> 32),
                              static_cast<std::uint32_t>(microseconds),
                              static_cast<std::uint32_t>(octets.size()), length) +
                           padded(octets) + only_option(kComment, comment));
}

void Pcapng::write_block(std::uint32_t type, const std::string& body) {
  const auto size = static_cast<std::uint32_t>(body.size() + 12);
  const std::string block = fields(type, size) + body + fields(size);
  os::checked(std::fwrite(block.data(), block.size(), 1, file_) == 1 ? 0 : -1,
              "cannot write the capture");
}

void Pcapng::flush() {
  os::checked(std::fflush(file_), "cannot write the capture");
}

}  // namespace rwgate::ctl
