#include "diameter/stack/screen.h"

#include <algorithm>
#include <array>

#include "diameter/check.h"

namespace rwgate::diameter {
namespace {

constexpr std::uint32_t kIgnoredCode = 0xffff'ffff;

constexpr std::array kLinkAvps{
    avp::kOriginHost,        avp::kOriginRealm,       avp::kOriginStateId,
    avp::kResultCode,        avp::kErrorMessage,      avp::kHostIpAddress,
    avp::kVendorId,          avp::kProductName,       avp::kSupportedVendorId,
    avp::kAuthApplicationId, avp::kAcctApplicationId, avp::kVendorSpecificApplicationId,
    avp::kInbandSecurityId,  avp::kDisconnectCause,
};

// Views point into the message that screen() was given to edit.
void rewrite_header(std::string_view avp, std::uint32_t code, std::uint32_t flags = 0) {
  char* const header = const_cast<char*>(avp.data());
  write_u32(header, code);
  write_u32(header + 4, flags | static_cast<std::uint32_t>(avp.size()));
}

// Even with vendor 0, which our reader takes for none.
bool has_vendor_bit(const Avp& avp) {
  return (read_u32(avp.encoded, 4) & Avp::kVendorBit) != 0;
}

// In this group freeDiameter aborts on any stranger that has no vendor. False if one is too short
// to be given one.
bool blank_out_unexpected(const Avp& application) {
  for (const Avp& avp : application.members()) {
    const Grammar grammar = kBaseDictionary.find_avp(application.id)->members;
    if (!has_vendor_bit(avp) && std::ranges::find(grammar, avp.id, &Member::id) != grammar.end()) {
      continue;
    }
    if (avp.encoded.size() < Avp::kHeaderSize + 4) {
      return false;
    }
    rewrite_header(avp.encoded, kIgnoredCode, Avp::kVendorBit);
  }
  return true;
}

void blank_out_unneeded(Avps avps) {
  for (const Avp& avp : avps) {
    const bool needed =
        !has_vendor_bit(avp) && std::ranges::find(kLinkAvps, avp.id) != kLinkAvps.end();
    if (!needed || avp.value.empty() ||
        (avp.id == avp::kVendorSpecificApplicationId && !blank_out_unexpected(avp)) ||
        check_base(avp)) {
      rewrite_header(avp.encoded, kIgnoredCode);
    }
  }
}

}  // namespace

bool is_link_message(const Header& header) {
  return header.application == 0 &&
         (header.command == Command::kCapabilitiesExchange ||
          header.command == Command::kDeviceWatchdog || header.command == Command::kDisconnectPeer);
}

void screen(std::span<char> message) {
  constexpr std::size_t kVersionOffset = 0;
  constexpr std::size_t kFlagsOffset = 4;
  if (message.size() < Header::kSize) {
    return;  // freeDiameter refuses it unread.
  }
  const std::string_view octets(message.data(), message.size());
  const Avps avps(octets.substr(Header::kSize));
  if (const std::string_view tail = avps.broken_tail(); tail.size() >= Avp::kHeaderSize) {
    rewrite_header(tail, kBrokenAvp.code);
  } else if (!tail.empty()) {
    message[kVersionOffset] = 0;
    return;
  }
  if (const Header header = Header::read(octets); is_link_message(header)) {
    // With the P bit it would be routed like a request.
    message[kFlagsOffset] = static_cast<char>(header.flags & ~Header::kProxiable);
    blank_out_unneeded(avps);
  }
}

}  // namespace rwgate::diameter
