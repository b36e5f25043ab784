#include "session/restart_detector.h"

#include <algorithm>

#include "net/text.h"
#include "os/log.h"

namespace rwgate::session {
namespace {

// Behind a relay, any name can turn up.
constexpr std::size_t kMostHosts = 512;
constexpr std::size_t kLongestHost = 255;

auto named(std::string_view host) {
  return [host](const RestartDetector::Known& known) {
    return net::equal_ignoring_case(known.host, host);
  };
}

}  // namespace

bool RestartDetector::hear(std::string_view host, std::optional<std::uint32_t> state_id) {
  const auto known = std::ranges::find_if(known_, named(host));
  if (known == known_.end()) {
    if (known_.size() < kMostHosts && !host.empty() && host.size() <= kLongestHost) {
      known_.push_back({std::string(host), state_id.value_or(0)});
      has_changed = true;
    }
    return false;
  }
  // Zero says nothing (RFC 6733, 8.16), and a lower one comes from a message that was delayed.
  if (state_id.value_or(0) <= known->state_id) {
    return false;
  }
  has_changed = true;
  if (std::exchange(known->state_id, *state_id) == 0) {
    return false;
  }
  log::warning("{} has restarted; asking it about its sessions", net::quote(host));
  ++known->restarts;
  return true;
}

std::uint32_t RestartDetector::restarts_of(std::string_view host) const {
  const auto known = std::ranges::find_if(known_, named(host));
  return known == known_.end() ? 0 : known->restarts;
}

void RestartDetector::doubt_all() {
  for (Known& known : known_) {
    ++known.restarts;
  }
  has_changed = true;
}

}  // namespace rwgate::session
