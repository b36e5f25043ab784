#include "diameter/message.h"

#include <fmt/core.h>

#include <ctime>
#include <random>

#include "diameter/application.h"

namespace rwgate::diameter {
namespace {

// The header's words (RFC 6733, section 3). The first two are one octet and then 24 bits.
enum Word : std::size_t {
  kVersionAndLength,
  kFlagsAndCommand,
  kApplicationId,
  kHopByHop,
  kEndToEnd
};
constexpr std::size_t kWordSize = 4;
constexpr unsigned kFirstOctetShift = 24;
constexpr std::uint32_t kCommandMask = 0xff'ffff;

}  // namespace

EndToEndIds::EndToEndIds()
    : next_(static_cast<std::uint32_t>(std::time(nullptr)) << 20 |
            (std::random_device()() & 0xfffff)) {}

Header Header::read(std::string_view octets) {
  const auto get = [&](Word word) { return read_u32(octets, word * kWordSize); };
  const std::uint32_t flags_and_command = get(kFlagsAndCommand);
  return {
      .command = static_cast<Command>(flags_and_command & kCommandMask),
      .flags = static_cast<std::uint8_t>(flags_and_command >> kFirstOctetShift),
      .application = get(kApplicationId),
      .hop_by_hop = get(kHopByHop),
      .end_to_end = get(kEndToEnd),
  };
}

Message::Message(const Header& header, const AvpWriter& avps) : octets_(Header::kSize, '\0') {
  constexpr std::uint32_t kVersion = 1;
  octets_ += avps.octets();
  const auto put = [&](Word word, std::uint32_t value) {
    write_u32(&octets_[word * kWordSize], value);
  };
  put(kVersionAndLength, kVersion << kFirstOctetShift | static_cast<std::uint32_t>(octets_.size()));
  put(kFlagsAndCommand,
      std::uint32_t{header.flags} << kFirstOctetShift | static_cast<std::uint32_t>(header.command));
  put(kApplicationId, header.application);
  put(kHopByHop, header.hop_by_hop);
  put(kEndToEnd, header.end_to_end);
}

std::string Message::name() const {
  const CommandDefinition* const definition = find_command(header().application, header().command);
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

}  // namespace rwgate::diameter
