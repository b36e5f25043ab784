// One worker's queues on several ports, as one queue. A frame's `port` says which is meant.
#pragma once

#include <vector>

#include "dataplane/io/port.h"
#include "os/descriptor.h"

namespace rwgate::dataplane {

class QueueGroup final : public Queue {
 public:
  explicit QueueGroup(std::vector<Queue*> members);

  std::size_t receive(std::span<rte_mbuf*> frames) override;
  std::size_t transmit(std::span<rte_mbuf*> frames) override;
  [[nodiscard]] int descriptor() const override { return any_ready_.get(); }
  void woke(unsigned events) override;

 private:
  std::vector<Queue*> members_;
  std::size_t next_ = 0;
  os::Descriptor any_ready_;
};

}  // namespace rwgate::dataplane
