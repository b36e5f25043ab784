#include "net/dhcp_message.h"

#include <algorithm>

#include "net/compose.h"

namespace rwgate::net {
namespace {

using Bytes = std::span<const std::uint8_t>;
using Type = DhcpMessage::Type;

struct Fixed {
  static constexpr std::uint8_t kReply = 2;

  std::uint8_t op;
  std::array<std::uint8_t, 3> hardware_and_hops;
  wire::Be32 transaction;
  std::array<std::uint8_t, 4> seconds_and_flags;
  std::array<std::uint8_t, 4> client_address;
  std::array<std::uint8_t, 4> your_address;
  std::array<std::uint8_t, 8> server_and_relay;
  wire::Mac client;
  std::array<std::uint8_t, 10> rest_of_client;
  std::array<std::uint8_t, 64> server_name;
  std::array<std::uint8_t, 128> file;
  wire::Be32 cookie;
};
static_assert(sizeof(Fixed) == 240);

constexpr std::uint8_t kPad = 0;
constexpr std::uint8_t kRequestedAddress = 50;
constexpr std::uint8_t kLeaseTime = 51;
constexpr std::uint8_t kOverload = 52;
constexpr std::uint8_t kMessageType = 53;
constexpr std::uint8_t kRelayAgentInformation = 82;
constexpr std::uint8_t kEnd = 255;
constexpr std::uint8_t kCircuitId = 1;  // Within the relay agent's.

// False if one runs past the end.
template <typename Visit>
bool for_each_option(Bytes options, Visit visit) {
  while (!options.empty() && options[0] != kEnd) {
    if (options[0] == kPad) {
      options = options.subspan(1);
    } else if (options.size() >= 2 && options[1] <= options.size() - 2) {
      visit(options[0], options.subspan(2, options[1]));
      options = options.subspan(2 + options[1]);
    } else {
      return false;
    }
  }
  return true;
}

void read_circuit_id(Bytes information, DhcpMessage& message) {
  for_each_option(information, [&](std::uint8_t code, Bytes value) {
    if (code == kCircuitId) {
      message.circuit_id_size = static_cast<std::uint8_t>(value.size());
      std::ranges::copy(value, message.circuit_id_octets.begin());
    }
  });
}

// Later types, such as FORCERENEW and those of leasequery, change no lease and may have either op.
bool fits_op(Type type, bool is_reply) {
  constexpr Type kInform{8};
  const bool is_from_server = type == Type::kOffer || type == Type::kAck || type == Type::kNak;
  return type > kInform || (type != Type{} && is_from_server == is_reply);
}

}  // namespace

std::optional<DhcpMessage> DhcpMessage::parse(Bytes payload) {
  if (payload.size() < sizeof(Fixed)) {
    return std::nullopt;
  }
  const auto& fixed = *reinterpret_cast<const Fixed*>(payload.data());
  const bool is_reply = fixed.op == Fixed::kReply;
  DhcpMessage message{
      .transaction = fixed.transaction.value(),
      .client = fixed.client,
      .address = address_from<Family::kIpv4>(is_reply ? fixed.your_address : fixed.client_address)};
  unsigned overload = 0;  // A bit each for `file` and `server_name`, if they hold options.
  unsigned relay_options = 0;
  const auto read = [&](std::uint8_t code, Bytes value) {
    if (code == kMessageType && value.size() == 1) {
      message.type = static_cast<Type>(value[0]);
    } else if (code == kRequestedAddress && value.size() == 4 && !is_reply) {
      message.address = address_from<Family::kIpv4>(value);
    } else if (code == kLeaseTime && value.size() == 4) {
      message.lease_seconds = reinterpret_cast<const wire::Be32*>(value.data())->value();
    } else if (code == kOverload && value.size() == 1) {
      overload = value[0];
    } else if (code == kRelayAgentInformation) {
      ++relay_options;
      read_circuit_id(value, message);
    }
  };
  const bool is_sound = for_each_option(payload.subspan(sizeof fixed), read) &&
                        ((overload & 1) == 0 || for_each_option(fixed.file, read)) &&
                        ((overload & 2) == 0 || for_each_option(fixed.server_name, read));
  // Of two, the client has made one up, and the server might echo that one.
  return is_sound && relay_options <= 1 && fits_op(message.type, is_reply) ? std::optional(message)
                                                                           : std::nullopt;
}

}  // namespace rwgate::net
