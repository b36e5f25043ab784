// A Diameter message, as the octets that cross the wire.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "diameter/avp.h"
#include "diameter/codes.h"

namespace rwgate::diameter {

struct Header {
  static constexpr std::size_t kSize = 20;
  static constexpr std::uint8_t kRequest = 0x80;
  static constexpr std::uint8_t kProxiable = 0x40;
  static constexpr std::uint8_t kError = 0x20;
  static constexpr std::uint8_t kRetransmitted = 0x10;

  Command command{};
  std::uint8_t flags = 0;
  std::uint32_t application = 0;
  std::uint32_t hop_by_hop = 0;
  std::uint32_t end_to_end = 0;

  // `octets` has at least kSize.
  static Header read(std::string_view octets);

  [[nodiscard]] bool has(std::uint8_t flag) const { return (flags & flag) != 0; }
};

// Who we are in the messages that we send.
struct Origin {
  std::string host;
  std::string realm;
  std::uint32_t state_id = 0;
};

// Unique across restarts for some minutes, by the recipe of RFC 6733, section 3.
class EndToEndIds {
 public:
  EndToEndIds();
  std::uint32_t take() { return next_++; }

 private:
  std::uint32_t next_;
};

class Message {
 public:
  static constexpr std::size_t kMaxSize = 65535;  // freeDiameter hangs up on a longer one.

  // `octets` has at least a header.
  explicit Message(std::string octets) : octets_(std::move(octets)) {}
  Message(const Header& header, const AvpWriter& avps);

  [[nodiscard]] Header header() const { return Header::read(octets_); }
  [[nodiscard]] Avps avps() const { return Avps(octets().substr(Header::kSize)); }
  [[nodiscard]] std::string_view octets() const { return octets_; }

  // As its application has it, such as "RAR" or "RAA"; else "command 316".
  [[nodiscard]] std::string name() const;

  // Of an answer. Code 0 if it has none.
  [[nodiscard]] Result result() const;

 private:
  std::string octets_;
};

// A Diameter node, by Origin-Host and Origin-Realm.
struct Party {
  std::string host;
  std::string realm;

  bool operator==(const Party&) const = default;
};

}  // namespace rwgate::diameter
