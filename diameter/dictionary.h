// The shape of a dictionary, and look-ups in it: names, types, flags and grammars.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <string_view>

#include "diameter/codes.h"

namespace rwgate::diameter {

enum class AvpType : std::uint8_t {
  kOctets,
  kText,
  kIdentity,
  kAddress,
  kFilter,
  kUnsigned32,
  kUnsigned64,
  kEnumerated,
  kGrouped,
};

enum class Occurs : std::uint8_t { kOnce, kAtMostOnce, kAnyNumber };

struct Member {
  AvpId id;
  Occurs occurs;
};
using Grammar = std::span<const Member>;

struct ValueRange {
  std::uint32_t first = 0;
  std::uint32_t last = std::numeric_limits<std::uint32_t>::max();
};

struct AvpDefinition {
  AvpId id;
  std::string_view name;
  AvpType type;
  bool mandatory;  // The M bit that we send. We never insist on it.
  ValueRange values{};
  Grammar members{};
  bool is_checked_apart = false;  // By the application, so that it can name every bad one.

  [[nodiscard]] constexpr bool is_number() const {
    return type == AvpType::kUnsigned32 || type == AvpType::kEnumerated;
  }
};

struct CommandDefinition {
  Command command;
  std::string_view request_name;
  std::string_view answer_name;
  Grammar request;
  Grammar answer;
  std::span<const AvpId> echoed{};  // Numbers that the answer repeats from the request.
};

struct CodeRange {
  std::uint32_t vendor;
  std::uint32_t first;
  std::uint32_t last;
};

// An application's own tables. Two applications may give one command or group different members.
struct Dictionary {
  std::span<const AvpDefinition> avps;  // Sorted by id.
  std::span<const CommandDefinition> commands;
  std::span<const CodeRange> imported;  // AVPs that are ignored if not listed, M bit or not.

  // Null if unknown. Every dictionary also knows the AVPs of the base protocol.
  [[nodiscard]] const AvpDefinition* find_avp(AvpId id) const;
  [[nodiscard]] const CommandDefinition* find_command(Command command) const;

  [[nodiscard]] bool imports(AvpId id) const;
};

extern const Dictionary kBaseDictionary;

}  // namespace rwgate::diameter
