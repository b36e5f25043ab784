// A network port, with one queue pair for each worker.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "dataplane/settings.h"

struct rte_mbuf;

namespace rwgate::dataplane {

// Belongs to one worker.
class Queue {
 public:
  Queue() = default;
  Queue(const Queue&) = delete;
  Queue& operator=(const Queue&) = delete;
  virtual ~Queue() = default;

  // Fills the front of `frames` and returns how many.
  virtual std::size_t receive(std::span<rte_mbuf*> frames) = 0;
  // Takes all the frames and returns how many left. It never waits.
  virtual std::size_t transmit(std::span<rte_mbuf*> frames) = 0;
  // Becomes readable when frames arrive. -1 if the queue can only be polled.
  [[nodiscard]] virtual int descriptor() const { return -1; }
  // Call it with what poll() said of the descriptor, or an error would wake us for ever.
  virtual void woke(unsigned /*events*/) {}
};

// Its const members are for any thread. The rest belongs to the control thread.
class Port {
 public:
  Port() = default;
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  virtual ~Port() = default;

  virtual Queue& queue(unsigned worker) = 0;
  [[nodiscard]] virtual std::uint32_t mtu() const = 0;
  [[nodiscard]] virtual bool link_is_up() const = 0;
  [[nodiscard]] virtual net::MacAddress mac() const = 0;
  // An empty buffer that the port can transmit. May be null.
  [[nodiscard]] virtual rte_mbuf* allocate() const = 0;
  // Frames that were lost before a worker saw them.
  virtual std::uint64_t overruns() = 0;
  // Gives back every buffer that the port holds. Nothing but destruction may follow.
  virtual void close() {}
};

// What a port's pool needs besides, for frames that wait to go to Linux or to leave from it.
inline std::size_t host_buffers_for(const Settings& settings) {
  return settings.routing ? 2 * kHostQueue : 0;
}

// These throw an exception that names the cause, and where they can, the fix.
std::unique_ptr<Port> open_kernel_port(const PortSettings& port, const Settings& settings);
std::unique_ptr<Port> open_ethdev_port(const PortSettings& port, const Settings& settings);

// What such a port takes from DPDK's heap.
std::size_t ethdev_port_memory(const PortSettings& port, const Settings& settings);

}  // namespace rwgate::dataplane
