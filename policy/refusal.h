// Why a decision was not applied, in terms that any signalling interface can translate.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <tl/expected.hpp>

namespace rwgate::policy {

enum class Cause : std::uint8_t {
  kBadFilter,         // It does not parse.
  kRestrictedFilter,  // It parses, but uses what 7.3.3.24 rules out.
  kMissingFilter,
  kMissingSubscriber,
  kBadBinding,
  kUnknownRule,
  kUnknownLine,
  kNoBandwidth,
  kNoPorts,  // Of a NAPT pool.
  kNoTableSpace,
  kCannotStore,
};

// The decision itself is sound, and may be granted another time.
constexpr bool is_shortage(Cause cause) {
  return cause == Cause::kNoBandwidth || cause == Cause::kNoPorts ||
         cause == Cause::kNoTableSpace || cause == Cause::kCannotStore;
}

struct Refusal {
  Cause cause;
  std::string message;                    // For a person. Any peer's text in it is already quoted.
  std::map<std::string, Cause> culprits;  // The rules or groups at fault, by name.
  std::string filter;                     // The text of one at fault.
};

template <typename T>
using OrRefusal = tl::expected<T, Refusal>;

}  // namespace rwgate::policy
