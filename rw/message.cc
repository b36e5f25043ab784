#include "rw/message.h"

#include <fmt/core.h>

#include <array>

#include <ctime>
#include <random>

#include "rw/dictionary.h"

namespace rwgate::rw {

EndToEndIds::EndToEndIds()
    : next_(static_cast<std::uint32_t>(std::time(nullptr)) << 20 |
            (std::random_device()() & 0xfffff)) {}

Header Header::read(std::string_view octets) {
  const std::uint32_t flags_and_command = read_u32(octets, 4);
  return {
      .command = static_cast<Command>(flags_and_command & 0xff'ffff),
      .flags = static_cast<std::uint8_t>(flags_and_command >> 24),
      .application = read_u32(octets, 8),
      .hop_by_hop = read_u32(octets, 12),
      .end_to_end = read_u32(octets, 16),
  };
}

Message::Message(const Header& header, const AvpWriter& avps) : octets_(Header::kSize, '\0') {
  constexpr std::uint32_t kVersion = 1;
  octets_ += avps.octets();
  const std::array words{
      kVersion << 24 | static_cast<std::uint32_t>(octets_.size()),
      std::uint32_t{header.flags} << 24 | static_cast<std::uint32_t>(header.command),
      header.application,
      header.hop_by_hop,
      header.end_to_end,
  };
  for (std::size_t index = 0; index < words.size(); ++index) {
    write_u32(&octets_[index * 4], words[index]);
  }
}

std::string Message::name() const {
  const CommandDefinition* const definition = find_command(header().command);
  if (definition == nullptr) {
    return fmt::format("command {}", static_cast<std::uint32_t>(header().command));
  }
  return std::string(header().has(Header::kRequest) ? definition->request_name
                                                    : definition->answer_name);
}

Result Message::result() const {
  if (const auto code = avps().number(avp::kResultCode)) {
    return {*code};
  }
  const Avps experimental = avps().group(avp::kExperimentalResult);
  return {experimental.number(avp::kExperimentalResultCode).value_or(0),
          experimental.number(avp::kVendorId).value_or(0)};
}

}  // namespace rwgate::rw
