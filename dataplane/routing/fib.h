// The longest matching prefix of an address, in DPDK's FIBs.
//
// lookup() is for any worker. The rest belongs to one writer, and each change shows at once. DPDK
// reuses a freed part of its table without waiting for readers, so a worker that is held up in the
// middle of a lookup may send that one packet to another live target.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <map>
#include <memory>
#include <span>

#include "dataplane/grace.h"
#include "dataplane/routing/target.h"
#include "dataplane/shared_values.h"
#include "net/wire.h"

struct rte_fib;
struct rte_fib6;

namespace rwgate::dataplane {

class Fib {
 public:
  // `capacity` is for each IP version.
  Fib(std::size_t capacity, const Grace& grace);
  static std::size_t heap_size_for(std::size_t capacity);

  // At most kMaxBurst IP packets, by their destinations.
  template <net::Family F>
  void lookup(std::span<const wire::Ip<F>* const> packets, const Target** targets) const;

  // False if it is full. Then the prefix keeps what it had.
  bool set(const net::Prefix& prefix, const Target& target);
  void erase(const net::Prefix& prefix);
  [[nodiscard]] const Target* find(const net::Prefix& prefix) const;
  [[nodiscard]] std::size_t size() const { return routes_.size(); }
  // Of any route that it has had. For any thread.
  [[nodiscard]] std::size_t least_mtu() const { return least_mtu_.load(std::memory_order_relaxed); }

  // Frees the targets that no route has any more.
  void settle();

 private:
  enum class TargetId : std::uint32_t {};

  // Of one IP version's table.
  struct Usage {
    void add(const net::Prefix& route);
    void remove(const net::Prefix& route);

    std::size_t routes = 0;
    std::map<net::Prefix, std::size_t> routes_by_group;
  };

  [[nodiscard]] bool has_room_for(const net::Prefix& prefix) const;
  bool write(const net::Prefix& prefix, TargetId id);
  void write_tail(const net::Prefix& prefix, TargetId id);

  const Grace& grace_;
  std::size_t capacity_;
  std::atomic<std::size_t> least_mtu_ = kMaxMtu;
  SharedValues<Target, TargetId> targets_;
  TargetId unreachable_;
  // The routes that reach the last address, the default among them, stay out of DPDK: where two of
  // them nest, it overwrites its whole table. Any other route that matches is longer than these, so
  // they count only when it finds nothing. By Family, and by an address's leading ones.
  std::array<std::array<std::atomic<TargetId>, 129>, 2> tails_;
  std::unique_ptr<rte_fib, void (*)(rte_fib*)> ipv4_;
  std::unique_ptr<rte_fib6, void (*)(rte_fib6*)> ipv6_;
  std::map<net::Prefix, TargetId> routes_;
  std::array<Usage, 2> usage_;
};

}  // namespace rwgate::dataplane
