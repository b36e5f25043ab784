// What the operator decides about reservations.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "net/units.h"
#include "policy/rule.h"

namespace rwgate::reservation {

struct InterfaceSettings {
  std::optional<bool> enforces;
  std::uint32_t precedence = 100;
};

// The first three give a QoS class. An empty table has its AVP ignored.
struct ClassTables {
  std::map<std::uint32_t, std::uint32_t> by_transport_class;
  std::map<std::string, std::uint32_t> by_service_class;
  std::map<std::uint32_t, std::uint32_t> by_media_type{{0, 1}, {1, 2}};  // Audio and video.
  std::map<std::uint32_t, net::Octets> bursts;                           // By Reservation-Class.
};

// A pool that we lend from or borrow for, by Rr's delegated model.
struct Resource {
  enum class Role : std::uint8_t { kDelegating, kDelegated };

  std::string id;
  Role role{};
  std::size_t peer = 0;             // Its place among the configured ones.
  std::optional<std::string> line;  // Else the ports.
  net::PerDirection<bool> directions{true, true};
  net::PerDirection<std::uint32_t> first_grant{};  // These two in kbit/s.
  std::uint32_t step = 0;
  bool sends_events = false;
};

struct Settings {
  std::map<std::uint32_t, InterfaceSettings> interfaces;  // By application id.
  std::chrono::seconds longest_lifetime = std::chrono::hours(24);
  ClassTables classes;
  std::map<std::size_t, policy::Priority> highest_priorities;  // By a peer's place.
  std::optional<std::uint32_t> mode_avp_code;  // Of Resource-Reservation-Mode, which Rd omits.
  std::vector<Resource> resources;

  [[nodiscard]] InterfaceSettings of(std::uint32_t application) const {
    const auto found = interfaces.find(application);
    return found == interfaces.end() ? InterfaceSettings{} : found->second;
  }
};

}  // namespace rwgate::reservation
