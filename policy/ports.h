// Gives each entry of a rule's binding the gateway address that stands for it on the other side.
#pragma once

#include <chrono>
#include <deque>
#include <set>
#include <string>
#include <vector>

#include "nat/port_pool.h"
#include "policy/plan.h"

namespace rwgate::policy {

struct NaptSettings {
  nat::PoolSettings access;
  nat::PoolSettings core;
  std::chrono::milliseconds rest = std::chrono::seconds(5);
};

// For the NAPT log.
struct PortEvent {
  enum class Kind : std::uint8_t { kBind, kChange, kRelease };

  Kind kind;
  net::Direction leaves;  // Uplink for the core pool.
  net::TransportAddress input;
  net::TransportAddress output;
  std::string rule;
};

class Ports {
 public:
  explicit Ports(const NaptSettings& settings);

  // Ports taken for a plan. Unless kept, they go back when it ends.
  class Reservation {
   public:
    explicit Reservation(Ports& ports) : ports_(ports) {}
    Reservation(const Reservation&) = delete;
    Reservation& operator=(const Reservation&) = delete;
    ~Reservation();

    // Completes the outputs of the plan's rules. One that is already allocated never changes.
    OrRefusal<void> reserve(const Session& session, Plan& plan, net::Instant now);
    void keep() { taken_.clear(); }

   private:
    OrRefusal<void> reserve(const Session& session, Rule& rule, net::Instant now);
    std::optional<net::TransportAddress> take(const Session& session, nat::PortPool& pool,
                                              const PortUse& wanted, net::Instant now);

    Ports& ports_;
    std::set<PortUse> taken_;
  };

  // At commit: releases what `after` no longer has, and returns all that changed.
  std::vector<PortEvent> move(Session& session, const Rule& before, const Rule& after,
                              net::Instant now);

  // For rules that come back with their outputs. No port is taken between the last two.
  [[nodiscard]] tl::expected<void, std::string> check_fit(const Rule& rule) const;
  void claim(const Rule& rule);
  void finish_restoring();

  // The events of a rule's end, for one that is in no session.
  static std::vector<PortEvent> releases_of(const std::string& name, const Rule& rule);

  [[nodiscard]] std::size_t pairs() const;
  [[nodiscard]] std::size_t pairs_in_use() const;

 private:
  nat::PortPool& pool(net::Direction leaves, net::Family family) {
    return pools_[index_of(leaves, family)];
  }
  static std::size_t index_of(net::Direction leaves, net::Family family);

  std::deque<nat::PortPool> pools_;
};

}  // namespace rwgate::policy
