// Gives each entry of a rule's binding the gateway address that stands for it on the other side.
#pragma once

#include <chrono>
#include <deque>
#include <set>
#include <string>
#include <vector>

#include "policy/plan.h"
#include "policy/port_pool.h"

namespace rwgate::policy {

struct NaptSettings {
  PoolSettings access;
  PoolSettings core;
  std::chrono::milliseconds rest = std::chrono::seconds(5);
};

// For the NAPT log.
struct PortEvent {
  enum class Kind : std::uint8_t { kBind, kChange, kRelease };

  Kind kind;
  Direction leaves;  // Uplink for the core pool.
  TransportAddress input;
  TransportAddress output;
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
    OrRefusal<void> reserve(const Session& session, Plan& plan, Instant now);
    void keep() { taken_.clear(); }

   private:
    OrRefusal<void> reserve(const Session& session, Rule& rule, Instant now);
    std::optional<TransportAddress> take(const Session& session, PortPool& pool,
                                         const PortUse& wanted, Instant now);

    Ports& ports_;
    std::set<PortUse> taken_;
  };

  // At commit: releases what `after` no longer has, and returns all that changed.
  std::vector<PortEvent> move(Session& session, const Rule& before, const Rule& after, Instant now);

  // For rules that come back with their outputs. No port is taken between the last two.
  [[nodiscard]] tl::expected<void, std::string> check_fit(const Rule& rule) const;
  void claim(const Rule& rule);
  void finish_restoring();

  // The events of a rule's end, for one that is in no session.
  static std::vector<PortEvent> releases_of(const std::string& name, const Rule& rule);

  [[nodiscard]] std::size_t pairs() const;
  [[nodiscard]] std::size_t pairs_in_use() const;

 private:
  PortPool& pool(Direction leaves, Family family) { return pools_[index_of(leaves, family)]; }
  static std::size_t index_of(Direction leaves, Family family);

  std::deque<PortPool> pools_;
};

}  // namespace rwgate::policy
