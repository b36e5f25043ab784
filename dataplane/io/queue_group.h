// One worker's queues on several ports, as one queue. A frame's `port` says which is meant.
#pragma once

#include <vector>

#include "dataplane/io/queue.h"

namespace rwgate::dataplane {

class QueueGroup final : public Queue {
 public:
  explicit QueueGroup(std::vector<Queue*> members) : members_(std::move(members)) {}

  std::size_t receive(std::span<rte_mbuf*> frames) override;
  std::size_t transmit(std::span<rte_mbuf*> frames) override;

 private:
  std::vector<Queue*> members_;
  std::size_t next_ = 0;
};

}  // namespace rwgate::dataplane
