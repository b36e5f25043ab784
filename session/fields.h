// The fields of values that every format so far has stored alike. A change here needs a new one.
#pragma once

#include "policy/fields.h"
#include "session/dialog.h"

// The archives find these by their own namespace.
namespace rwgate::archive {

template <typename Archive>
void fields(Archive& archive, diameter::Attributes& attributes) {
  if constexpr (Archive::kReads) {
    std::string octets;
    archive(octets);
    attributes = diameter::Attributes(std::move(octets));
  } else {
    archive(attributes.octets());
  }
}

template <typename Archive>
void fields(Archive& archive, session::Triggers& triggers) {
  unsigned bits = triggers.bits();
  archive(bits);
  if constexpr (Archive::kReads) {
    triggers = session::Triggers::of_bits(bits);
  }
}

void fields(auto& archive, session::Timers& timers) {
  using session::Timer;
  for (const Timer timer :
       {Timer::kExpiry, Timer::kRefresh, Timer::kInterim, Timer::kRetry, Timer::kLease}) {
    net::Instant due = timers.due(timer);
    archive(due);
    timers.set(timer, due);
  }
}

// As an optional would be.
template <typename Archive>
void fields(Archive& archive, std::shared_ptr<const diameter::Party>& shared) {
  bool is_set = shared != nullptr;
  archive(is_set);
  if (!is_set) {
    return;
  }
  if constexpr (Archive::kReads) {
    diameter::Party party;
    archive(party.host, party.realm);
    shared = std::make_shared<diameter::Party>(std::move(party));
  } else {
    archive(shared->host, shared->realm);
  }
}

void fields(auto& archive, diameter::Reply& it) {
  archive(it.result.code, it.result.vendor, it.avps);
}

void fields(auto& archive, session::PullState& it) {
  archive(it.phase, it.attributes, it.requested_flows, it.requested_qos, it.idle_timeout,
          it.lessee);
}

}  // namespace rwgate::archive
