// How much of each resource is delegated, and what that leaves its pool.
//
// A pool's capacity is its own, or what we have been granted if that is less, minus what we have
// granted. So nothing pre-empts a grant, and overbooking never promises it twice.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "reservation/delegation/codec.h"
#include "session/agent.h"

namespace rwgate::reservation {

struct Grant {
  Amounts granted{};
  Amounts total{};
};

class Grants {
 public:
  Grants(std::span<const Resource> resources, session::Agent& agent);

  [[nodiscard]] std::span<const Resource> resources() const { return resources_; }
  [[nodiscard]] const Resource* find(std::size_t peer, std::string_view id) const;

  // Empty until one is stored. We may be granted a resource that is not configured.
  [[nodiscard]] std::optional<Grant> stored(std::size_t peer, std::string_view id) const;
  // Until then we grant what is configured, and are granted nothing.
  [[nodiscard]] Grant in_force(const Resource& resource) const;
  // False if the peer has too many that are not configured.
  bool store(std::size_t peer, std::string_view id, const Grant& grant);
  void erase(const Resource& resource);
  // Gives every pool its capacity anew.
  void apply_all();

  // The other node's offer. Returns the amounts asked for that are now in force, or nothing if
  // either direction cannot change.
  std::optional<Amounts> negotiate(const Resource& resource, const Bandwidths& asked,
                                   net::Instant now);

  // What to require of which resources, so that each pool gets its capacity. Empty if one cannot.
  [[nodiscard]] std::map<const Resource*, Amounts> requirements_for(
      const policy::Capacities& needed) const;

 private:
  // In bit/s.
  struct Shares {
    std::optional<std::int64_t> own;
    std::optional<std::int64_t> borrowed;
    std::int64_t lent = 0;

    // It is negative if we have lent more than we now have.
    [[nodiscard]] std::int64_t left() const;
  };

  [[nodiscard]] std::string key_of(std::size_t peer, std::string_view id) const;
  [[nodiscard]] Shares shares_of(const policy::PoolId& pool) const;
  [[nodiscard]] std::int64_t left_with(const Resource& resource, net::Direction direction,
                                       std::uint32_t amount) const;
  [[nodiscard]] std::optional<std::pair<const Resource*, std::uint32_t>> requirement_for(
      const policy::PoolId& pool, std::int64_t needed) const;
  void apply(const policy::PoolId& pool);
  void apply(const Resource& resource);

  std::span<const Resource> resources_;
  session::Agent& agent_;
  std::vector<diameter::PeerStatus> peers_ = agent_.peers().status();  // For their identities.
  std::map<std::pair<std::size_t, std::string_view>, const Resource*> by_name_;
  std::map<policy::PoolId, std::vector<const Resource*>> by_pool_;
};

}  // namespace rwgate::reservation
