#include "dataplane/firewall/host_patterns.h"

#include <fmt/core.h>
#include <hs/hs.h>

#include <algorithm>
#include <stdexcept>
#include <vector>

#include "net/address.h"

namespace rwgate::dataplane {
namespace {

enum Kind : unsigned { kAllowed, kDenied };

constexpr unsigned kFlags = HS_FLAG_CASELESS | HS_FLAG_SINGLEMATCH | HS_FLAG_ALLOWEMPTY;

bool is_expression(std::string_view pattern) {
  return pattern.size() > 2 && pattern.front() == '/' && pattern.back() == '/';
}

// Those of DNS names, and of the addresses that a Host header can hold.
bool is_name_letter(char letter) {
  return std::isalnum(static_cast<unsigned char>(letter)) != 0 ||
         std::string_view("-._:[]").find(letter) != std::string_view::npos;
}

// A server may strip brackets or a port from anything else, and find a name that we did not see.
bool is_name_or_address(std::string_view text) {
  if (text.find_first_of(":[]") == std::string_view::npos) {
    return std::ranges::all_of(text, is_name_letter);
  }
  const bool has_brackets = text.starts_with('[') && text.ends_with(']');
  const auto address = net::Address::parse(has_brackets ? text.substr(1, text.size() - 2) : text);
  return address && address->family == net::Family::kIpv6 &&
         std::ranges::all_of(text, is_name_letter);
}

std::string_view without_root(std::string_view name) {
  return name.substr(0, name.find_last_not_of('.') + 1);
}

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& letter : result) {
    letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  }
  return result;
}

// Whether `names` has the name, or a domain above it.
bool covers(const absl::flat_hash_set<std::string>& names, const std::string& name) {
  for (std::size_t start = 0; start != std::string::npos; start = name.find('.', start + 1)) {
    if (names.contains(absl::string_view(name).substr(start))) {
      return true;
    }
  }
  return false;
}

std::string expression_of(std::string_view pattern) {
  if (is_expression(pattern)) {
    return fmt::format("^(?:{})$", pattern.substr(1, pattern.size() - 2));
  }
  // An open start is left unanchored, which makes the commonest pattern a mere suffix.
  std::string expression = pattern.starts_with('*') ? "" : "^";
  for (const char letter : without_root(pattern).substr(pattern.starts_with('*') ? 1 : 0)) {
    expression += letter == '*' ? ".*" : fmt::format("\\x{:02x}", letter);
  }
  return expression + '$';
}

std::string message_of(hs_compile_error_t* error) {
  std::string message = error->message;
  hs_free_compile_error(error);
  return message;
}

struct Scratch {
  Scratch() = default;
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() { hs_free_scratch(space); }

  hs_scratch_t* space = nullptr;
};

}  // namespace

std::optional<std::string> HostPatterns::fault_in(const std::string& pattern) {
  if (!is_expression(pattern)) {
    // One that no name can match, such as ".example" or "example:443", would deny nothing.
    std::string sample = pattern;
    std::ranges::replace(sample, '*', '0');
    return is_name_or_address(sample) && !sample.empty() && !sample.starts_with('.')
               ? std::nullopt
               : std::optional(
                     "expected a host name in ASCII, with * for any text, or a "
                     "/regular expression/");
  }
  hs_database_t* database = nullptr;
  hs_compile_error_t* error = nullptr;
  if (hs_compile(expression_of(pattern).c_str(), kFlags, HS_MODE_BLOCK, nullptr, &database,
                 &error) != HS_SUCCESS) {
    return message_of(error);
  }
  hs_free_database(database);
  return std::nullopt;
}

HostPatterns::HostPatterns(std::span<const std::string> allowed,
                           std::span<const std::string> denied)
    : database_(nullptr, hs_free_database),
      needs_allowance_(!allowed.empty()),
      is_empty_(allowed.empty() && denied.empty()) {
  std::vector<std::string> expressions;
  std::vector<unsigned> kinds;
  const auto add = [&](std::span<const std::string> patterns, Kind kind, Names& names) {
    for (const std::string_view pattern : patterns) {
      const std::string_view name = without_root(pattern);
      const std::string_view fixed = name.substr(name.starts_with("*.") ? 1 : 0);
      if (is_expression(pattern) || fixed.find('*') != std::string_view::npos) {
        expressions.push_back(expression_of(pattern));
        kinds.push_back(kind);
      } else {
        names.insert(lower_case(fixed));
      }
    }
  };
  add(allowed, kAllowed, allowed_names_);
  add(denied, kDenied, denied_names_);
  if (expressions.empty()) {
    return;
  }
  std::vector<const char*> texts(expressions.size());
  std::ranges::transform(expressions, texts.begin(), &std::string::c_str);
  const std::vector<unsigned> flags(texts.size(), kFlags);

  hs_database_t* database = nullptr;
  hs_compile_error_t* error = nullptr;
  if (hs_compile_multi(texts.data(), flags.data(), kinds.data(),
                       static_cast<unsigned>(texts.size()), HS_MODE_BLOCK, nullptr, &database,
                       &error) != HS_SUCCESS) {
    throw std::runtime_error("the host patterns do not compile: " + message_of(error));
  }
  database_.reset(database);
}

bool HostPatterns::permit(std::string_view name) const {
  constexpr std::size_t kLongestName = 255;
  name = without_root(name);
  if (name.size() > kLongestName || !is_name_or_address(name)) {
    return false;
  }
  if (name.empty() || empty()) {
    return !needs_allowance_;
  }
  using Found = std::array<bool, 2>;
  const auto note = [](unsigned kind, unsigned long long /*from*/, unsigned long long /*to*/,
                       unsigned /*flags*/, void* found) {
    (*static_cast<Found*>(found))[kind] = true;
    return 0;
  };
  thread_local Scratch scratch;  // It grows only when the patterns have.
  const std::string key = lower_case(name);
  Found found{covers(allowed_names_, key), covers(denied_names_, key)};
  const bool is_scanned =
      !database_ || (hs_alloc_scratch(database_.get(), &scratch.space) == HS_SUCCESS &&
                     hs_scan(database_.get(), name.data(), static_cast<unsigned>(name.size()), 0,
                             scratch.space, note, &found) == HS_SUCCESS);
  return is_scanned && !found[kDenied] && (found[kAllowed] || !needs_allowance_);
}

}  // namespace rwgate::dataplane
