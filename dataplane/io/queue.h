// One worker's way into and out of a port.
#pragma once

#include <cstddef>
#include <span>

struct rte_mbuf;

namespace rwgate::dataplane {

class Queue {
 public:
  Queue() = default;
  Queue(const Queue&) = delete;
  Queue& operator=(const Queue&) = delete;
  virtual ~Queue() = default;

  // Fills the front of `frames`, each in one segment, and returns how many.
  virtual std::size_t receive(std::span<rte_mbuf*> frames) = 0;
  // Takes all the frames and returns how many left. It never waits.
  virtual std::size_t transmit(std::span<rte_mbuf*> frames) = 0;

  static constexpr int kMustBePolled = -1;
  static constexpr int kSilent = -2;  // Nothing can arrive for now.

  // Becomes readable when frames arrive. Or one of the above, which poll() passes over.
  [[nodiscard]] virtual int descriptor() const { return kMustBePolled; }
  // Call it when poll() reports an error, or that would wake us for ever.
  virtual void clear_error() {}
};

}  // namespace rwgate::dataplane
