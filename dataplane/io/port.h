// A network port, with one queue for each worker. It stays when its device disappears or is reset:
// the link is then down, and the port tries once a second to open the device again.
#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>

#include "dataplane/io/device.h"
#include "net/units.h"

namespace rwgate::dataplane {

// The const members and queue() are for any thread. The rest belongs to the port monitor's.
class Port {
 public:
  struct Hooks {
    std::function<std::unique_ptr<Device>(const BufferPool&)> open;  // It may throw.
    std::function<void()> queues_changed;  // Returns once no worker uses the old ones.
    std::function<void(FrameLimit)> publish;
  };

  static constexpr auto kRetry = std::chrono::seconds(1);

  Port(const PortSettings& settings, net::Direction ingress, unsigned workers, BufferPool pool,
       Hooks hooks);

  Queue& queue(unsigned worker) { return queues_.at(worker); }
  [[nodiscard]] LinkState link() const { return link_; }
  [[nodiscard]] PortStatus status() const;
  // An empty buffer that the port can transmit. May be null.
  [[nodiscard]] rte_mbuf* allocate() const;

  // Throws if the device cannot be opened.
  void open(net::Instant now);
  // Call it about ten times a second.
  void poll(net::Instant now);
  // Gives back every buffer that the device holds.
  void close();

 private:
  // Stands for the device's queue, while there is one.
  class Slot final : public Queue {
   public:
    void attach(Queue* queue) { queue_.store(queue, std::memory_order_release); }

    std::size_t receive(std::span<rte_mbuf*> frames) override;
    std::size_t transmit(std::span<rte_mbuf*> frames) override;
    [[nodiscard]] int descriptor() const override;
    void clear_error() override;

   private:
    [[nodiscard]] Queue* get() const { return queue_.load(std::memory_order_acquire); }

    std::atomic<Queue*> queue_ = nullptr;
  };

  void attach(Device* device);
  void reopen(net::Instant now);
  void update(DeviceState state);
  void give_up_device(const std::string& cause, net::Instant now);
  void set_trouble(const std::string& trouble);

  BufferPool pool_;
  Hooks hooks_;
  std::unique_ptr<Device> device_;
  std::deque<Slot> queues_;
  std::atomic<LinkState> link_ = LinkState::kDown;
  net::Instant retry_at_;
  mutable std::mutex mutex_;
  PortStatus status_;  // Others read it under the mutex.
};

}  // namespace rwgate::dataplane
