#include "reservation/reservations.h"

#include <fmt/core.h>

#include <algorithm>

namespace rwgate::reservation {
namespace {

constexpr auto kMemory = std::chrono::minutes(4);  // As long as a request may be on its way.

std::size_t hash_of(const std::optional<std::string>& line) {
  return std::hash<std::optional<std::string>>()(line);
}

std::string key_of_end(std::uint32_t application, std::string_view name) {
  return fmt::format("ended {} {}", application, name);
}

// An event need not name a subscriber, if its filters do.
policy::Subscriber subscriber_in(std::span<const policy::Filter> filters) {
  policy::Subscriber subscriber;
  for (const policy::Filter& filter : filters) {
    if (const auto& prefix = filter.access.prefix; prefix && prefix->length() > 0) {
      (prefix->family() == net::Family::kIpv4 ? subscriber.ipv4 : subscriber.ipv6) = prefix;
    }
  }
  return subscriber;
}

bool overlap(const policy::Filter& one, const policy::Filter& other) {
  return one.protocol == other.protocol && one.access == other.access && one.core == other.core &&
         ((one.applies.uplink && other.applies.uplink) ||
          (one.applies.downlink && other.applies.downlink));
}

}  // namespace

void Reservations::index(session::Dialog& dialog, const std::optional<std::string>& line) {
  by_line_.emplace(hash_of(line), &dialog);
}

bool Reservations::unindex(session::Dialog& dialog, const std::optional<std::string>& line) {
  return by_line_.erase({hash_of(line), &dialog}) != 0;
}

std::vector<std::shared_ptr<session::Dialog>> Reservations::find(const Selection& selection) const {
  const std::optional<std::string>& line = selection.line;
  std::vector<std::shared_ptr<session::Dialog>> found =
      agent_.dialogs().all_of(selection.subscriber);
  if (!selection.subscriber.is_known() && line) {
    for (auto next = by_line_.lower_bound({hash_of(line), nullptr});
         next != by_line_.end() && next->first == hash_of(line); ++next) {
      found.push_back(next->second->shared_from_this());
    }
  }
  std::erase_if(found, [&](const auto& dialog) {
    if (find_interface(dialog->application) == nullptr) {
      return true;
    }
    const std::optional<std::string> own = State::of(*dialog).line;
    return (line && own && own != line) ||
           (!selection.within.empty() && !(own && selection.within.contains(*own)));
  });
  return found;
}

void Reservations::detach(const Selection& selection, net::Instant now) {
  for (const auto& dialog : find(selection)) {
    agent_.sessions().end(*dialog, session::TerminationCause::kLogout, now,
                          {.events = session::Triggers(session::Trigger::kDetachment)});
  }
}

// A session need have neither an address nor a line, so this looks by both.
void Reservations::end_flows(std::span<const policy::Filter> filters, const Selection& selection,
                             net::Instant now) {
  const auto& [subscriber, line, within] = selection;
  auto found = find({subscriber.is_known() ? subscriber : subscriber_in(filters), line, within});
  std::ranges::copy(find({{}, line, within}), std::back_inserter(found));
  for (const auto& dialog : found) {
    if (!dialog->is_open) {
      continue;
    }
    std::vector<std::string> names;
    for (const auto& [key, rule] : agent_.sessions().policy_of(*dialog).rules) {
      const std::vector<policy::Filter>& own = rule.definition.filters;
      if (std::ranges::find_first_of(own, filters, overlap) != own.end()) {
        names.push_back(key.name);
      }
    }
    if (!names.empty()) {
      agent_.sessions().end_rules(*dialog, names, now);
    }
  }
}

void Reservations::remember_end(const session::Dialog& dialog, std::string_view name, End end,
                                net::Instant now) {
  const net::Instant expiry = dialog.due(session::Timer::kExpiry);
  agent_.values().put(key_of_end(dialog.application, name), {static_cast<char>(end)},
                      (expiry == session::kNever ? now : std::max(expiry, now)) + kMemory);
}

std::optional<Reservations::End> Reservations::end_of(std::uint32_t application,
                                                      std::string_view name) const {
  const auto* const value = agent_.values().find(key_of_end(application, name));
  return value == nullptr ? std::nullopt : std::optional(static_cast<End>(value->octets.at(0)));
}

void Reservations::forget_end(std::uint32_t application, std::string_view name) {
  agent_.values().erase(key_of_end(application, name));
}

}  // namespace rwgate::reservation
